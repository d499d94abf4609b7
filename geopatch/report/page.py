"""The report: one HTML page that needs no other file, no script and no network."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from geopatch.jobs.kriged_map import KrigedMap
from geopatch.report import sections, survey, verdict
from geopatch.report.checks import Checks
from geopatch.report.maps import Maps, main_figure
from geopatch.report.markup import Html, image, tag
from geopatch.report.style import STYLE
from geopatch.report.words import amount, cell_words, number, slice_words, subject
from geopatch.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STAGE = "Writing the report"


def write_report(kriged_map: KrigedMap, path: Any, command: str) -> None:
    """Write the page to `path`, which the caller stages. `command` repeats the run.

    Save the map first: its cells are then computed only once.
    """
    title = f"Map of {subject(kriged_map)}{slice_words(kriged_map)}"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"}),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", Html(STYLE)),
    )
    header = tag("header", tag("h1", title), tag("p", _facts(kriged_map)))
    body = tag("body", tag("main", header, *_findings(kriged_map), _repeat(kriged_map, command)))
    page = f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"
    Path(path).write_text(page, encoding="utf-8", errors="replace")


def notebook_view(kriged_map: KrigedMap) -> str:
    """The main figure and the summary, as a piece of HTML."""
    lines = [_facts(kriged_map), *kriged_map.describe_model()]
    description = "Maps of the mean and the standard deviation"
    picture = image(main_figure(kriged_map), description, style="width: 900px; max-width: 100%")
    # The class keeps a notebook from typesetting text between dollar signs.
    summary = tag("pre", "\n".join(lines), class_="tex2jax_ignore mathjax_ignore")
    return str(tag("div", picture, summary))


def _findings(kriged: KrigedMap) -> list[Html]:
    maps = Maps(kriged)
    kriged.job.runner.report(_STAGE, 0.0)
    checks = Checks(kriged.field)
    cards = verdict.cards(checks, kriged.between_samples, kriged.samples.units)
    parts = [cards, verdict.cautions(kriged, checks)]
    steps = (
        lambda: sections.the_map(kriged, maps),
        lambda: survey.the_survey(kriged),
        lambda: sections.trust(kriged, checks),
        lambda: sections.the_model(kriged, checks),
        lambda: sections.the_ground(kriged, maps),
        lambda: sections.the_patches(kriged, maps),
    )
    for done, step in enumerate(steps, start=1):
        parts.append(step())
        kriged.job.runner.report(_STAGE, done / len(steps))
    return parts


def _facts(kriged: KrigedMap) -> str:
    samples, grid = kriged.samples, kriged.target.grid
    values = samples.survey.values
    dropped = f" ({samples.dropped:,} more were dropped)" if samples.dropped else ""
    span = amount(f"from {number(values.min(), 6)} to {number(values.max(), 6)}", samples.units)
    return (
        f"{len(values):,} samples{dropped}, {span}, kriged on {grid.width:,} × {grid.height:,} "
        f"{cell_words(kriged.target)}."
    )


def _repeat(kriged: KrigedMap, command: str) -> Html:
    return tag(
        "section",
        tag("h2", "Make it again"),
        tag("pre", command, id="command"),
        tag("p", "The kernel in full, as the kernel option takes it:"),
        tag("pre", repr(kriged.field.model.kernel), id="kernel"),
        tag("footer", f"Made with geopatch {__version__}."),
    )
