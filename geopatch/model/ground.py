"""What the user knows of the ground: barriers, and the direction of the long axis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from geopatch.arrays import Flags, Floats, repeated
from geopatch.covariance.spaces import on_unit_sphere
from geopatch.engines.options import EngineOptions
from geopatch.engines.table import DEFAULT
from geopatch.errors import InputError, LimitError
from geopatch.geometry.outlines import plain_segments, segments_of
from geopatch.limits import MAX_BARRIER_VERTICES
from geopatch.model.fitted import Model
from geopatch.model.survey import Survey

MOST_FLOW_SEGMENTS = 60_000
_FLOW_PIECES = 100  # in a radius of the samples
_FLOW_REACH, _BARRIER_REACH = 1.0, 20.0  # from the samples' box, in their radii
# The others tie the patches' means together along seams, which would close a barrier's step.
_ENGINES_FOR_BARRIERS = (DEFAULT.name, "exact", "local", "nngp")


def check_is_map(survey: Survey, flag: str) -> None:
    """Refuse an option of the ground for samples that have no map."""
    if survey.coordinates.shape[1] < 2 or not np.ptp(survey.coordinates[:, :2], axis=0).any():
        raise InputError(f"{flag} needs points that are spread over a map. See --coords.")


def flow_along(survey: Survey, lines: Sequence[Floats]) -> Floats:
    """Short (m, 2, 2) pieces of flow lines, where those pass near the samples."""
    check_is_map(survey, "--direction")
    segments = segments_of(lines, survey.geographic) if lines else np.empty((0, 2, 2))
    near = _nearness(survey)
    kept, lengths = near(segments, _FLOW_REACH)
    segments, lengths = segments[kept], lengths[kept]
    step = max(1 / _FLOW_PIECES, lengths.sum() / MOST_FLOW_SEGMENTS)
    counts = np.ceil(lengths / step).astype(int)
    whole, rank = repeated(counts)
    shares = (rank[:, None] + (0, 1)) / counts[whole, None]
    pieces = segments[whole, :1] + shares[..., None] * np.diff(segments, axis=1)[whole]
    pieces = pieces[near(pieces, _FLOW_REACH)[0]]
    if not len(pieces):
        raise InputError("All of --direction lies far from the points. Check its CRS, and --crs.")
    return pieces[:: -(-len(pieces) // MOST_FLOW_SEGMENTS)]


def barriers_near(survey: Survey, lines: Sequence[Floats]) -> tuple[Floats, ...]:
    """Those of the lines that could matter to a map of the samples."""
    check_is_map(survey, "--barrier")
    near = _nearness(survey)
    kept = tuple(
        line
        for line in lines
        if near(plain_segments([line], survey.geographic), _BARRIER_REACH)[0].any()
    )
    if not kept:
        raise InputError(
            "Every barrier lies far from the points. Check --barrier, its CRS, and --crs."
        )
    if sum(map(len, kept)) > MAX_BARRIER_VERTICES:
        raise LimitError(
            f"--barrier has more than {MAX_BARRIER_VERTICES:,} vertices near the points. "
            "Clip or simplify it."
        )
    return kept


def with_barriers(survey: Survey, model: Model, engine: EngineOptions) -> tuple[Survey, Model]:
    """Both with the same barriers: the survey's, or else those of a stored model."""
    if survey.barriers:
        model = replace(model, barriers=survey.barriers, barrier_crs=survey.crs)
    elif model.barriers:
        survey = replace(survey, barriers=barriers_near(survey, model.barriers))
    if survey.barriers and engine.engine not in _ENGINES_FOR_BARRIERS:
        raise InputError(
            f"The {engine.engine} engine cannot keep to barriers. Use --engine {DEFAULT.name}."
        )
    return survey, model


def describe_barriers(model: Model) -> list[str]:
    """A line of the summary, if there are barriers."""
    if not (count := len(model.barriers)):
        return []
    return [f"Barriers: {count:,} line{'s' * (count > 1)}, which influence goes round"]


def _nearness(survey: Survey) -> Callable[[Floats, float], tuple[Flags, Floats]]:
    """Tells which segments may come within a reach of the samples, and their lengths, in radii."""
    embed = on_unit_sphere if survey.geographic else np.asarray
    samples = embed(survey.coordinates[:, :2])
    low, high = samples.min(axis=0), samples.max(axis=0)
    radius = float(np.linalg.norm(high - low)) / 2

    def near(segments: Floats, reach: float) -> tuple[Flags, Floats]:
        starts, ends = embed(segments[:, 0]), embed(segments[:, 1])
        lengths = np.linalg.norm(ends - starts, axis=1) / radius
        gaps = np.maximum(np.minimum(starts, ends) - high, low - np.maximum(starts, ends)).clip(0)
        # A segment in degrees bulges beyond its ends' box, by less than its length.
        bulge = lengths * survey.geographic
        return (lengths > 0) & (np.linalg.norm(gaps, axis=1) / radius <= reach + bulge), lengths

    return near
