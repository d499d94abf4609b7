"""Looking a survey over for spikes and track errors, and taking them out of its design."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance.barriers import separation
from geopatch.measurement.levelling import Levelling, level
from geopatch.measurement.neighbourhoods import Readings, isotropic_frame, track_axes
from geopatch.measurement.pilot import NEIGHBOURS, fit_components
from geopatch.measurement.spikes import find_suspects, honesty
from geopatch.model.design import Design, least_squares_contrast
from geopatch.model.places import is_revisited
from geopatch.model.survey import Survey
from geopatch.running import Runner
from geopatch.tracks.finding import Tracks, find_tracks, named_tracks

_FEWEST = 2 * NEIGHBOURS
_MOST_FURTHER_AXES = 2  # in more dimensions, no neighbour is close
_IGNORED = 1e4  # the noise of a spike's stand-in, in variances of its kriging error
_NUMBERS_FOR_DOUBT = 40_000_000


@dataclass(frozen=True, eq=False)
class Findings:
    """For each sample, its `weight` from 0 to 1 and the `shift` that its track's error gave it.

    `tracks` are those that were found or named. If they were `levelled`, each has a row in `table`,
    and `track_variance` is that of a new track's error. All is on the kriged scale. They run
    `along` this direction on a flat map, where the ground does not seem to follow them.
    """

    weight: Floats
    shift: Floats
    tracks: Tracks | None = None
    levelled: bool = False
    track_variance: float = 0.0
    table: list[dict[str, Any]] = field(default_factory=list)
    along: Floats | None = None


def tracks_of(survey: Survey, design: Design, choice: str) -> Tracks | None:
    """The tracks that `--tracks` asks for. Series at stations, and boreholes, are none."""
    space = design.space
    named = survey.track_labels is not None  # by the user, or by the format's own line markers
    if choice == "none" or space.horizontal < 2 or (not named and is_revisited(survey)):
        return None
    points = design.points[design.places.of_row[: len(survey)], : space.horizontal]
    if named:
        tracks = named_tracks(points, survey.track_labels)
        return tracks if tracks.count else None
    return find_tracks(points) if space.is_surface or space.round else None


def inspect(
    survey: Survey, design: Design, tracks_by: str, outliers: str, runner: Runner
) -> tuple[Design, Findings]:
    """The design with its tracks levelled and its spikes replaced, and what was done to whom.

    This rests on a quick fit of its own, and not on the kernel. So the kernel is fitted to the
    ground, and a stored model gives the same map as the run that fitted it.
    """
    tracks, count = tracks_of(survey, design, tracks_by), len(survey)
    found = Findings(np.ones(count), np.zeros(count), tracks)
    if (tracks is None and outliers == "keep") or design.space.extra > _MOST_FURTHER_AXES:
        return design, found
    rows, reading_of = _distinct(design)
    if len(rows) < _FEWEST or (readings := _readings(design, tracks, rows)) is None:
        return design, found
    components = fit_components(readings)
    errors = find_suspects(readings, components, runner)
    limits, weight = design.sides[rows] != 0, np.ones(len(rows))
    if outliers == "auto":
        weight = honesty(readings, components, errors, limits)
    if (weight < 0.5).any():  # they may have hidden smaller ones
        components = fit_components(readings.take(weight >= 0.5), components)
        errors = find_suspects(readings, components, runner)
        weight = honesty(readings, components, errors, limits)
    honest = weight >= 0.5
    found = replace(found, weight=np.where(honest, 1.0, weight)[reading_of])
    if not honest.all():
        spikes = np.pad(~honest[reading_of], (0, len(design.columns) - count))
        wild, columns, noise = (
            reading_of[spikes[:count]],
            design.columns.copy(),
            np.zeros(len(spikes)),
        )
        columns[spikes, 0] -= errors.error[wild]
        noise[spikes] = _IGNORED * errors.variance[wild]
        design = replace(design, columns=columns, extra_noise=noise, spikes=spikes)
    if tracks is not None:
        trusted = readings.take(honest), errors.roughness()[honest]
        if levelling := level(*trusted, components, tracks, runner):
            design, found = _levelled(design, found, tracks, levelling)
            follows = components.of_ground[components.stretches != 1].any()
            if design.points.shape[1] == 2 and not follows:
                axes = track_axes(design.points[design.places.of_row[rows]], readings.track)
                found = replace(found, along=axes[:, 0])
    return design, found


def _distinct(design: Design) -> tuple[Indices, Indices]:
    """Rows in an order that is random whatever the file's, and which of them each row copies.

    A copy would vouch for its twin, and make the noise look like none.
    """
    places, values = design.places.of_row[: design.samples], design.columns[: design.samples, 0]
    order = np.lexsort((values, places)) if len(places) > len(design.points) else places.argsort()
    fresh = np.append(True, (np.diff(places[order]) != 0) | (np.diff(values[order]) != 0))
    shuffle = np.random.default_rng(0).permutation(np.count_nonzero(fresh))
    reading_of = np.empty_like(order)
    reading_of[order] = shuffle.argsort()[np.cumsum(fresh) - 1]
    return order[fresh][shuffle], reading_of


def _readings(design: Design, tracks: Tracks | None, rows: Indices) -> Readings | None:
    """These rows less a trend that no spike can tilt, or None if nothing is left of them."""
    columns = design.columns[rows]
    tamed = np.column_stack(
        [columns[:, 0].clip(*np.quantile(columns[:, 0], [0.02, 0.98])), columns[:, 1:]]
    )
    residuals = columns @ least_squares_contrast(tamed)
    spread = float(np.ptp(np.quantile(residuals, [0.02, 0.98])))
    if spread <= 1e-9 * np.ptp(tamed[:, 0]):
        return None
    # A limit says little of the value itself.
    noise = design.known_noise[rows] + (design.sides[rows] != 0) * (spread / 4) ** 2
    places = design.places.of_row[rows]
    points = isotropic_frame(design.points[places], design.space, residuals)
    track, along = np.full(len(rows), -1), np.zeros(len(rows))
    if tracks is not None:
        track, along = tracks.of_row[rows], tracks.along[rows]
        points = points @ track_axes(points, track)
    # Samples on two sides of a barrier are no neighbours, so its step is no spike and no offset.
    added = separation(design.space, design.points)[places]
    return Readings(np.hstack([points, added]), residuals, noise, track, along, added.shape[1])


def _levelled(
    design: Design, found: Findings, tracks: Tracks, levelling: Levelling
) -> tuple[Design, Findings]:
    from scipy.sparse import csr_matrix

    terms, on = levelling.terms.at(tracks.of_row, tracks.along), np.flatnonzero(tracks.of_row >= 0)
    counts = np.bincount(tracks.of_row[on], minlength=tracks.count)
    shares = (1 / counts[tracks.of_row[on]], (tracks.of_row[on], on))
    averages = csr_matrix(shares, (tracks.count, design.samples)) @ terms
    offsets, doubts = averages @ levelling.mean, np.linalg.norm(averages @ levelling.root, axis=1)
    table = [
        {"track": name, "points": points, "offset": offset, "offset_sd": sd}
        for name, points, offset, sd in zip(
            tracks.names, counts.tolist(), offsets.tolist(), doubts.tolist()
        )
    ]
    root = levelling.narrowed(max(_NUMBERS_FOR_DOUBT // design.samples, 4))
    shift, edge = terms @ levelling.mean, len(design.columns) - design.samples
    columns = np.hstack([design.columns, np.pad(terms @ root, ((0, edge), (0, 0)))])
    columns[: design.samples, 0] -= shift
    design = replace(design, columns=columns, uncertain=root.shape[1])
    return design, Findings(found.weight, shift, tracks, True, levelling.variance, table)
