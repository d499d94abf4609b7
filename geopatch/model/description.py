"""A conditioned field as plain data, and in words."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from geopatch.covariance.adaptation import Adaptation, stretch_of
from geopatch.covariance.kernels import Matern, Structure, Term
from geopatch.errors import name_rows
from geopatch.model.field import Field
from geopatch.model.fitted import Model
from geopatch.model.ground import describe_barriers
from geopatch.model.inspection import Findings
from geopatch.model.survey import Survey

_TRACKS_NAMED = 3


def summarise(field: Field) -> dict[str, Any]:
    """The model and how it was solved, for the run's record."""
    seams, design = field.posterior.seams, field.design
    found = field.predictive.coefficients
    return field.model.summary() | {
        "engine": field.options.engine,
        "patches": seams and len(seams.tree.leaves),
        "engine_details": field.posterior.details(),
        "space": design.space.name,
        "variance": field.variance,
        "variance_floor": 0.0,  # the variance has no floor, but the record's format has these keys
        "variance_floor_cause": None,
        "coefficients": design.trend.report(found.estimate, found.covariance, design.offset),
    }


def describe(field: Field, unit: str = "") -> list[str]:
    """One line a term, with standard deviations so that all is in the data's units."""
    model, summary, axes = field.model, summarise(field), field.survey.axes
    unit = "m" if model.geographic else unit
    scale = "" if model.transform.name == "none" else f", on the {model.transform.name} scale"
    lines = [f"Kernel ({model.chosen_by}{scale}):"]
    lines += [f"  {_term(term, axes[2:], unit)}" for term in model.kernel.terms]
    if model.adaptation is not None:
        lines.append(_adapted(field, model.adaptation, unit))
    if model.mean is not None:
        lines.append(f"Mean{scale}: {model.mean:.6g} (given)")
    coefficients = summary["coefficients"]
    for name, found in coefficients.items():
        label = "Mean" if len(coefficients) == 1 else f"Trend, {name}"
        error = found["standard_error"] * (found["standard_error"] > 1e-70)  # less stands for 0
        lines.append(f"{label}{scale}: {found['estimate']:.6g} ± {error:.3g}")
    return [*lines, *describe_secondaries(model), describe_engine(field)]


def describe_kernel(field: Field) -> str:
    """The terms on one line."""
    unit, further = "m" * field.model.geographic, field.survey.axes[2:]
    return "; ".join(_term(term, further, unit) for term in field.model.kernel.terms)


def kernel_figures(model: Model) -> dict[str, str]:
    """The kernel as its SPEC, and as a few words for a table: the families and their ranges."""
    words = [
        f"{term.name} {_number(term.range or 0)}" if isinstance(term, Structure) else term.name
        for term in model.kernel.terms
    ]
    return {"kernel": repr(model.kernel), "fit": " + ".join(words)}


def describe_secondaries(model: Model) -> list[str]:
    """How closely each secondary value follows the mapped one, or that none does."""
    names = [
        name + f" ({transform.name})" * (transform.name != "none")
        for name, transform in model.secondaries
    ]
    if model.coregion is None:
        return [f"Cokriging: left out, as the value does not vary with {', '.join(names)}"][
            : len(names)
        ]
    total = model.coregion.total
    correlations = total[0, 1:] / np.sqrt(total[0, 0] * total.diagonal()[1:])
    each = (f"{name}, correlation {found:.2f}" for name, found in zip(names, correlations))
    return [f"Cokriging with {'; '.join(each)}. Held-out samples keep these values."]


def describe_engine(field: Field) -> str:
    """The summary's line on the solve."""
    summary, model = summarise(field), field.model
    patches = summary["patches"]
    parts = [summary["engine"], *([f"{patches:,} patch{'es' * (patches > 1)}"] if patches else [])]
    parts += ["on the sphere"] * (summary["space"] == "sphere")
    parts += ["variance calibrated locally"] * model.calibrate
    return f"Engine: {', '.join(parts)}"


def describe_survey(survey: Survey, model: Model, findings: Findings) -> list[str]:
    """A line for each thing that was done to the samples, with the way to turn it off."""
    lines = [] if findings.tracks is None else [_tracks(model, findings, findings.tracks.count)]
    if (spikes := findings.weight < 0.5).any():
        lines.append(
            f"Spikes: {spikes.sum():,} given no weight ({name_rows(survey.row_numbers[spikes])}). "
            "--outliers keep turns this off."
        )
    if survey.sides is not None and survey.sides.any():
        counts = {"below": np.sum(survey.sides < 0), "above": np.sum(survey.sides > 0)}
        sides = " and ".join(f"{count:,} {side}" for side, count in counts.items() if count)
        lines.append(f"Limits: {sides} a limit, used as bounds. --missing TEXT drops such rows.")
    if model.bounds:
        ends = {"below": model.minimum, "above": model.maximum}
        beyond = " or ".join(f"{side} {end:g}" for side, end in ends.items() if end is not None)
        lines.append(f"Bounds: no result {beyond}")
    if survey.edge is not None:
        lines.append(f"Edge: {len(survey.edge):,} points with the value {survey.edge.values[0]:g}")
    return lines + describe_barriers(model)


def _tracks(model: Model, findings: Findings, count: int) -> str:
    source = "found" if model.tracks == "auto" else f"named by {model.tracks!r}"
    if not findings.levelled:
        return f"Tracks: {count:,} {source}, with no error of their own to take out"
    largest = sorted(findings.table, key=lambda row: -abs(row["offset"]))[:_TRACKS_NAMED]
    offsets = ", ".join(f"{row['offset']:+.3g} (track {row['track']})" for row in largest)
    scale = "" if model.transform.name == "none" else f" on the {model.transform.name} scale"
    return (
        f"Tracks: {count:,} {source}, and levelled. The largest offsets{scale} are {offsets}. "
        "--tracks none turns this off."
    )


def _adapted(field: Field, adaptation: Adaptation, unit: str) -> str:
    points, covariance = field.design.points, field.covariance
    points = points[:: len(points) // 2000 + 1]
    stretch = adaptation.at(points)[0] + stretch_of(covariance.structures[-1])
    sizes = np.exp(np.hypot(*stretch.T)), np.sqrt(covariance.variance_at(points))
    long, sd = (" to ".join(map(_number, np.quantile(each, [0.05, 0.95]))) for each in sizes)
    if field.survey.flow is not None:
        return f"  follows --direction, {long} times as long as wide; sd {sd}"
    cell = f"{_number(adaptation.lattice.step)} {unit}".strip()
    return (
        f"  adapted in cells of {cell}: {long} times as long as wide; sd {sd}. "
        "--no-adapt turns this off."
    )


def _term(term: Term, further_axes: tuple[str, ...], unit: str) -> str:
    name = f"{term.name} (nu {term.nu:.3g})" if isinstance(term, Matern) else term.name
    parts = [f"sd {_number((term.sill or 0.0) ** 0.5)}"]
    if isinstance(term, Structure) and term.range:
        parts.append(f"range {_number(term.range)} {unit}".strip())
        if term.ratio not in (None, 1.0):
            across = _number(term.range * (term.ratio or 1.0))
            parts[-1] += f" along {term.azimuth:.0f}° and {f'{across} {unit}'.strip()} across"
        for label, scale in zip(further_axes, term.scales or ()):
            parts.append(f"{_number(term.range / scale)} in {label}")
        if term.tilt is not None:
            east, north = term.tilt
            downhill = math.degrees(math.atan2(-east, -north)) % 360
            fall = _number(math.hypot(east, north))
            parts.append(f"layers falling {fall} for each {unit or 'unit'} towards {downhill:.0f}°")
    return f"{name}: {', '.join(parts)}"


def _number(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= value < 1e9 else f"{value:.3g}"
