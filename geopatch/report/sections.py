"""The sections of the report, each an answer to one question."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from geopatch.arrays import Indices
from geopatch.diagnostics.variogram import variogram
from geopatch.jobs.kriged_map import KrigedMap
from geopatch.jobs.variogram import VariogramTable
from geopatch.model.description import describe
from geopatch.report import charts
from geopatch.report.checks import Checks
from geopatch.report.maps import Maps
from geopatch.report.markup import Html, image, table, tag
from geopatch.report.sheet import Sheet, is_wide
from geopatch.report.variograms import variogram_chart
from geopatch.report.words import amount, band_title, digits_for, in_units, number

_OUTLIERS = 10
Panel = tuple[Callable[[Sheet], None], str, str]
"""What draws a map, its description for those who cannot see it, and its caption."""


def the_map(kriged: KrigedMap, maps: Maps) -> Html:
    """The mean, the standard deviation and the further bands."""
    dots, units = "".join(f" {note}" for note in maps.notes()), kriged.samples.units
    what = "a new measurement" if kriged.field.variance == "measurement" else "the true value"
    what = "the average over a cell" if kriged.job.settings.grid.block else what
    rule = f"About 19 times in 20, {what} lies within two of these from the estimate."
    if kriged.field.model.transform.name != "none":
        rule = f"How far {what} typically lies from the estimate. The odds are not symmetric."
    panels: list[Panel] = [
        (maps.mean, "Map of the mean", f"The value to expect at each place.{dots}"),
        (maps.deviation, "Map of the standard deviation", f"Brighter is less certain. {rule}"),
    ]
    for name in maps.further_bands:
        panels.append((partial(maps.band, name=name), band_title(name, units), ""))
    return tag("section", tag("h2", "The map"), map_figures(kriged, panels))


def trust(kriged: KrigedMap, checks: Checks) -> Html:
    """The cross-validation, and the samples that fare worst in it."""
    if not checks.spread:
        return Html("")
    method = (
        f"Each of the {len(checks.measured):,} samples was left out in turn and predicted from the "
        "others, under the same model. This tests the map near the samples. In wide gaps "
        "the errors are larger, as the map of uncertainty shows."
    )
    if len(checks.rows) < len(kriged.samples.survey):
        method += " Spikes, limits and samples on a bound are not among them."
    if kriged.field.findings.levelled:
        method += " The values are those after levelling."
    worst = checks.worst(_OUTLIERS)
    agreement = _figure(
        charts.agreement_chart(checks, worst, kriged.samples.units),
        "Measured against predicted values",
        "The nearer the dots lie to the line, the better the map.",
    )
    coverage = _figure(
        charts.coverage_chart(checks),
        "Actual against promised coverage",
        "An interval that promises 80% should hold 80% of the samples, and so on along the line.",
    )
    figures = tag("div", agreement, coverage, class_="figures")
    parts = tag("p", method), figures, *_outliers(kriged, checks, worst)
    return tag("section", tag("h2", "Can it be trusted?"), *parts)


def _outliers(kriged: KrigedMap, checks: Checks, worst: Indices) -> list[Html]:
    heading = tag("h3", "The most surprising samples")
    if not len(worst):
        return [heading, tag("p", "No sample lies outside its 95% interval.")]
    survey = kriged.samples.survey
    digits = max(digits_for(np.abs(checks.measured).max(), checks.rmse / 3), 3)
    rows = [
        [
            str(survey.row_numbers[checks.rows[row]]),
            *(f"{coordinate:.10g}" for coordinate in survey.coordinates[checks.rows[row]]),
            number(checks.measured[row], digits),
            number(checks.predicted[row], digits),
            f"{number(checks.low[row], digits)} to {number(checks.high[row], digits)}",
            f"{number(abs(checks.surprise[row]), 2)} sd "
            + ("above" if checks.surprise[row] > 0 else "below"),
        ]
        for row in worst
    ]
    measured = in_units("Measured", kriged.samples.units)
    headings = ["Row", *survey.axis_names, measured, "Predicted", "95% interval", "Surprise"]
    advice = (
        "These differ most from what their neighbours suggest. Beyond 4 standard deviations (sd), "
        "look for a typing error, a wrong position or a real local feature. All were used."
    )
    return [heading, tag("p", advice), table(headings, rows)]


def the_model(kriged: KrigedMap, checks: Checks) -> Html:
    """The variogram beside the fitted model, and the model in words."""
    field, unit = kriged.field, kriged.samples.length_unit
    lags = variogram(field) if checks.spread else []
    curves = VariogramTable(kriged.job, kriged.samples, field, lags)
    text = (
        "Samples that lie close together tend to be alike. The model says how quickly that fades "
        "with distance, and so how much each sample counts at each place."
    )
    notes = ["Dots are the data and the line is the model. The shortest distances matter most."]
    if field.model.transform.name != "none":
        notes.append(f"Values are on the {field.model.transform.name} scale.")
    if field.model.trend != "constant" or field.model.covariates:
        notes.append("The trend is taken out.")
    if kriged.target.levels:
        notes.append("Further coordinates count as distance by their fitted scales.")
    if field.options.local_kernels:
        notes.append("The line is the common model, from which each patch's own departs.")
    captions = {
        False: " ".join(notes),
        True: "Where the colours part, the values change faster in one direction than in another.",
    }
    figures = [
        _figure(chart, "Variogram by direction" if directional else "Variogram", caption)
        for directional, caption in captions.items()
        if (chart := variogram_chart(curves, directional))
    ]
    glossary = (
        "Each term is one scale of variation: sd is its size, and range the distance over which it "
        "fades. The nugget is noise that neighbours do not share. ± gives a standard error."
    )
    return tag(
        "section",
        tag("h2", "How alike are neighbours?"),
        tag("p", text),
        tag("div", *figures, class_="figures"),
        tag("pre", "\n".join(describe(field, unit))),
        tag("p", glossary),
    )


def the_ground(kriged: KrigedMap, maps: Maps) -> Html:
    """The ellipses of a kernel that adapts."""
    if "ellipses" not in kriged.layers or not kriged.layers["ellipses"].shapes:
        return Html("")
    text = (
        "The model follows the ground. Values stay alike for longest along each ellipse, so "
        "samples in that direction count most. A circle prefers no direction."
    )
    caption = "Brighter ellipses mark rougher ground. Only their shapes are to scale."
    figures = map_figures(kriged, [(maps.ellipses, "Map of the local kernel's ellipses", caption)])
    return tag("section", tag("h2", "Which way does the ground run?"), tag("p", text), figures)


def the_patches(kriged: KrigedMap, maps: Maps) -> Html:
    """The samples, and the seams with their mismatch."""
    overlay, near = kriged.overlay, " near this slice" if kriged.target.levels else ""
    units = kriged.samples.units
    panels: list[Panel] = []
    if len(maps.places):
        panels.append((maps.samples, "Map of the samples", f"The measurements{near}, as given."))
    text = "This map has no seams, so there is no mismatch to show."
    if overlay.msm is not None and kriged.layers["seams"].shapes:
        text = (
            f"The map spans {len(overlay.patches):,} patches. Along the seams, two "
            f"neighbours typically differ by {amount(number(overlay.msm**0.5), units)} (an MSM of "
            f"{number(overlay.msm)})."
        )
        if (alone := overlay.msm_unstitched or 0) > overlay.msm:
            text += f" Solved alone they would differ by {amount(number(alone**0.5), units)}."
        if (seams := kriged.field.posterior.seams) and seams.blended:
            text += " What is left is blended away, so the map has no steps."
        caption = "Brighter seams are those where the two sides disagree more."
        panels.append((maps.seams, "Map of the seams, coloured by MSM", caption))
    return tag(
        "section", tag("h2", "Samples and seams"), tag("p", text), map_figures(kriged, panels)
    )


def map_figures(kriged: KrigedMap, panels: list[Panel]) -> Html:
    figures = []
    for draw, description, caption in panels:
        sheet = Sheet(Figure(), kriged)
        draw(sheet)
        figures.append(_figure(sheet.figure, description, caption))
    return tag("div", *figures, class_="figures wide" if is_wide(kriged.target) else "figures")


def _figure(figure: Figure, description: str, caption: str) -> Html:
    return tag("figure", image(figure, description), tag("figcaption", caption))
