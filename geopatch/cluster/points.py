"""Samples as plain columns, which Dask can measure, spill and shuffle."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.model.survey import Survey
from geopatch.tables.part_rows import Numbering

Points = dict[str, np.ndarray]
"""`x`, `y`, `value`, `side`, `row` and `order`, with any `error`, `track` and covariates."""

ROWS_A_PART = 2**40  # so that a row has its number before the other parts are counted
_COVARIATE = "covariate "


def points_of(survey: Survey, piece: int) -> tuple[Points, dict[float, Any]]:
    """The columns of a survey, and the labels of its tracks by their codes."""
    sides = np.zeros(len(survey)) if survey.sides is None else survey.sides
    points = {
        "x": survey.coordinates[:, 0].astype(float),
        "y": survey.coordinates[:, 1].astype(float),
        "value": survey.values.astype(float),
        "side": sides.astype(np.int8),
        "row": np.asarray(survey.row_numbers, dtype=np.int64),
        "order": piece * ROWS_A_PART + np.arange(len(survey), dtype=np.int64),
    }
    points |= {_COVARIATE + name: each.astype(float) for name, each in survey.covariates.items()}
    if survey.errors is not None:
        points["error"] = survey.errors.astype(float)
    labels: dict[float, Any] = {}
    if survey.track_labels is not None:
        points["track"], labels = _coded(survey.track_labels)
    return points, labels


def _coded(labels: np.ndarray) -> tuple[Floats, dict[float, Any]]:
    """Numbers are their own codes. Text gets one that is the same in every part."""
    if labels.dtype != object:
        return labels.astype(float), {}
    codes: dict[Any, float] = {None: np.nan}
    for label in set(labels.tolist()) - {None}:
        digest = hashlib.blake2b(str(label).encode(errors="replace"), digest_size=6).digest()
        is_small = isinstance(label, int) and abs(label) < 2**48
        codes[label] = float(label if is_small else -(2**49) - int.from_bytes(digest, "big"))
    named = {code: label for label, code in codes.items() if label is not None}
    return np.array([codes[label] for label in labels.tolist()], dtype=float), named


def survey_of(
    points: Points, like: Survey, numbering: Numbering, labels: Mapping[float, Any]
) -> Survey:
    """The survey of some columns, with the names of `like`."""
    tracks = points.get("track")
    if tracks is not None and labels:
        codes, which = np.unique(tracks, return_inverse=True)
        names = (None if np.isnan(code) else labels.get(code, f"{code:.15g}") for code in codes)
        whole = [
            int(n) if isinstance(n, str) and n.isdecimal() and n[0] != "0" else n for n in names
        ]
        tracks = np.array(whole, dtype=object)[which]
    return replace(
        like,
        coordinates=places_of(points),
        values=points["value"],
        covariates={name: points[_COVARIATE + name] for name in like.covariates},
        errors=points.get("error"),
        rows=numbering.rows(points["row"]),
        sides=points["side"] if points["side"].any() else None,
        track_labels=tracks,
    )


def places_of(points: Points) -> Floats:
    """The (n, 2) coordinates."""
    return np.column_stack([points["x"], points["y"]])


def take(points: Points, chosen: Indices | Flags) -> Points:
    """Some of the points."""
    return {name: column[chosen] for name, column in points.items()}


def in_order(batches: Iterable[Points]) -> Points:
    """Several batches as one, with each point once, and in the order of the files."""
    filled = list(batches)
    joined = {name: np.concatenate([each[name] for each in filled]) for name in filled[0]}
    return take(joined, np.unique(joined["order"], return_index=True)[1])


def lots(points: Points, seed: int) -> Floats:
    """A number between 0 and 1 for each place: as if drawn at random, but the same in any part.

    It is SplitMix64 (Steele and others 2014) of the coordinates' bits.
    """
    state = np.full(len(points["x"]), seed % 2**64, dtype=np.uint64)
    for axis in "xy":
        state += (points[axis] + 0.0).view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return ((state >> np.uint64(12)) + 0.5) / 2**52
