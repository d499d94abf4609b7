"""The report's section on the survey: its tracks, spikes, limits and edge."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import Normalize

from geopatch.arrays import Floats
from geopatch.jobs.kriged_map import KrigedMap
from geopatch.model.description import describe_survey
from geopatch.report.backdrop import MOST_DOTS, dot_area
from geopatch.report.drawing import GREEN, INK, MUTED, ORANGE, SMALL
from geopatch.report.markup import Html, tag
from geopatch.report.sections import map_figures
from geopatch.report.sheet import Sheet
from geopatch.report.words import in_units

_BESIDE_THE_TITLE = {
    "loc": "lower right",
    "bbox_to_anchor": (1.02, 0.99),
    "frameon": False,
    "columnspacing": 0.5,
    "handletextpad": 0.0,
}


def the_survey(kriged: KrigedMap) -> Html:
    """What was done to the samples, in words and on a map. Nothing, if they were used as given."""
    field = kriged.field
    lines = describe_survey(field.survey, field.model, field.findings)
    if not lines:
        return Html("")
    parts = [tag("h2", "What was done to the survey?"), tag("ul", *(tag("li", t) for t in lines))]
    if field.findings.levelled or _marks(kriged):
        caption = "The --samples file has this for each sample."
        if field.findings.levelled:
            caption = f"Red tracks read too high, and blue ones too low. {caption}"
        parts.append(map_figures(kriged, [(partial(_draw, kriged), "Map of the survey", caption)]))
    return tag("section", *parts)


def _marks(kriged: KrigedMap) -> list[tuple[str, Floats, dict[str, Any]]]:
    """The name, coordinates and style of each kind of special point that there is."""
    survey = kriged.field.survey
    places, sides = (
        survey.coordinates,
        np.zeros(len(survey)) if survey.sides is None else survey.sides,
    )
    edge = places[:0] if survey.edge is None else survey.edge.coordinates
    marks: list[tuple[str, Floats, dict[str, Any]]] = [
        ("edge", edge, {"marker": ".", "c": INK, "linewidths": 0}),
        ("non-detect", places[sides < 0], {"marker": "v", "c": GREEN, "linewidths": 0}),
        ("over range", places[sides > 0], {"marker": "^", "c": ORANGE, "linewidths": 0}),
        ("spike", places[kriged.field.design.spikes[: len(survey)]], {"marker": "x", "c": INK}),
    ]
    return [mark for mark in marks if len(mark[1])]


def _draw(kriged: KrigedMap, sheet: Sheet) -> None:
    field = kriged.field
    axes: Any = sheet.next_map("The survey")
    every = np.arange(0, len(field.survey), len(field.survey) // MOST_DOTS + 1)
    every = every[np.abs(field.findings.shift[every]).argsort()]  # the worst are drawn on top
    places = kriged.target.places(field.survey.coordinates[every, :2])
    size, shift = dot_area(sheet, len(places), 0.5, 16), field.findings.shift[every]
    if field.findings.levelled:
        reach = float(np.abs(shift).max())
        norm = Normalize(-reach, reach)
        dots = axes.scatter(*places.T, s=size, c=shift, cmap="coolwarm", norm=norm, linewidths=0)
        scale = field.model.transform.name
        units = kriged.samples.units if scale == "none" else f"on the {scale} scale"
        sheet.colour_bar(dots, in_units("the track's error", units))
    else:
        axes.scatter(*places.T, s=size, c=MUTED, alpha=0.4, linewidths=0)
    marks = _marks(kriged)
    for name, coordinates, style in marks:
        some = kriged.target.places(coordinates[:: len(coordinates) // MOST_DOTS + 1, :2])
        axes.scatter(*some.T, s=dot_area(sheet, len(some), 0.1, 30), label=name, **style)
    if marks:
        axes.legend(ncol=len(marks), fontsize=SMALL, labelcolor=MUTED, **_BESIDE_THE_TITLE)
