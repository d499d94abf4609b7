"""What the sectors find of their own samples, and its sum for the summary and the record."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from geopatch.cluster.solving import Solved
from geopatch.cluster.tally import Tally
from geopatch.diagnostics.scores import score, scored_rows, scored_values
from geopatch.diagnostics.validation import quick_rows
from geopatch.errors import DataWarning, GeopatchWarning, warn
from geopatch.jobs.findings import survey_record
from geopatch.jobs.parts import warn_once_each
from geopatch.tables.part_rows import Numbering

_OUTLIERS, _TRACKS = 100, 1000  # that the record lists

Figures = dict[str, float]
Weighted = tuple[float, Figures]


@dataclass(frozen=True)
class Found:
    """Counts of a sector's own samples, its worst ones, its scores and its stretches of tracks."""

    points: int
    repeats: int
    censored: int
    spikes: Tally
    scores: list[Weighted]
    outliers: list[dict[str, Any]]
    tracks: int
    levelled: list[dict[str, Any]]
    warnings: list[GeopatchWarning]

    @classmethod
    def of(cls, solved: Solved) -> Found:
        """The findings of a sector, without its halo."""
        field, own = solved.field, solved.own
        survey, record, count = field.survey, survey_record(field), int(own.sum())
        scores = []
        if (scored := scored_rows(field) & own).any():
            rows = quick_rows(field, scored)[:: 1 if own.all() else 4]
            scores = [(scored.sum(), score(scored_values(field)[rows], field.leave_one_out(rows)))]
        mine = np.isin([each["row"] for each in record["outliers"]], survey.row_numbers[own])
        tracks = [{"sector": solved.number, **each} for each in record["tracks"]]
        return cls(
            points=count,
            repeats=count - len(np.unique(field.design.places.of_row[own])),
            censored=0 if survey.sides is None else int(np.count_nonzero(survey.sides[own])),
            spikes=Tally.of(survey.row_numbers[field.design.spikes & own]),
            scores=scores,
            outliers=[each for each, is_own in zip(record["outliers"], mine) if is_own],
            tracks=len(tracks),
            levelled=_largest(tracks, "offset", _TRACKS) if field.findings.levelled else [],
            warnings=solved.warnings,
        )

    def __add__(self, other: Found) -> Found:
        total = {name: each + vars(other)[name] for name, each in vars(self).items()}
        total["outliers"] = _largest(total["outliers"], "z", _OUTLIERS)
        total["levelled"] = _largest(total["levelled"], "offset", _TRACKS)
        return Found(**total)

    def describe(self, numbering: Numbering) -> list[str]:
        """A line for each thing that was done to the samples."""
        tracks = f"Tracks: {self.tracks:,} stretches in the sectors"
        lines = {
            f"{tracks}, and levelled. --tracks none turns this off.": self.levelled,
            f"{tracks}, with no error of their own to take out": self.tracks and not self.levelled,
            f"Limits: {self.censored:,} values, used as bounds. --missing TEXT drops such rows.": (
                self.censored
            ),
        }
        spikes = (
            f"Spikes: {self.spikes.count:,} given no weight ({self.spikes.named(numbering)}). "
            "--outliers keep turns this off."
        )
        return [line for line, holds in (lines | {spikes: self.spikes.count}).items() if holds]

    def record(self) -> dict[str, Any]:
        """The record's keys on the survey."""
        return {
            "points_censored": self.censored,
            "spikes": self.spikes.count,
            "edge_points": 0,
            "outliers": [dict(each) for each in self.outliers],
            "tracks": self.levelled,
        }


def summed(found: Sequence[Found]) -> Found:
    """The findings of all the sectors. Their warnings are given here, once for each kind."""
    total = reduce(add, found)
    if total.repeats:
        warn(
            DataWarning(
                f"{total.repeats:,} of {total.points:,} rows repeat the place of another. "
                "They are used as replicates."
            )
        )
    warn_once_each(total.warnings, "in other sectors")
    return total


def mean_of(figures: Sequence[Weighted]) -> Figures | None:
    """Weighted means. Those named as an RMSE are taken over their squares."""
    if not (total := math.fsum(weight for weight, _ in figures)):
        return None
    powers = {name: 2 if "rmse" in name else 1 for name in figures[0][1]}
    return {
        name: (math.fsum(w * each[name] ** power for w, each in figures) / total) ** (1 / power)
        for name, power in powers.items()
    }


def _largest(rows: list[dict[str, Any]], key: str, most: int) -> list[dict[str, Any]]:
    return sorted(rows, key=lambda row: -abs(row[key]))[:most]
