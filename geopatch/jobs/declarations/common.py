"""What declares a job and its outputs."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from geopatch.engines.options import EngineOptions
from geopatch.errors import InputError
from geopatch.jobs.settings import (
    ReadOptions,
    RunOptions,
    Settings,
    SurveyOptions,
)
from geopatch.jobs.several_options import SeveralOptions
from geopatch.options import ModelOptions, Option, Options, flag_of

if TYPE_CHECKING:
    from geopatch.jobs.products import Result

SEAMS_ENDING = ".seams.gpkg"
FEATURES = ("points", "lines", "polygons", "table")  # the kinds whose product is `Features`
KERNEL = {"fitted_kernel": (str, "Fitted kernel")}


@dataclass(frozen=True)
class Output:
    """A flag, keyword and QGIS parameter that says where to write the product of the same name.

    `kind` is one of `FEATURES`, or raster, overlay, record, model, report or plot. An output with
    no `label` is not offered in QGIS. One with `beside` is not asked for: its name is that of
    `output`, with this ending. QGIS names a loaded layer by the value and `title`, and colours it
    by the field `colour`. A raster with a `title` shows only its first band. QGIS makes
    features unasked if they are usually `wanted`.
    """

    name: str
    kind: str
    label: str | None
    help: str = ""
    required: bool = False
    beside: str | None = None
    title: str = ""
    colour: str | None = None
    wanted: bool = True

    @property
    def flag(self) -> str:
        """What messages call it."""
        return "-o" if self.name == "output" or self.beside else flag_of(self.name)


_SAMPLES = "Also write a point for each sample, with its track, levelled value, z-score and weight."
_SUMMARY = "Also write a table with the fit and the scores of each run of a batch."
# Every job has these, and `Result.products` makes them.
COMMON_OUTPUTS = (
    Output("samples", "points", "Samples", _SAMPLES, False, None, "samples", "z_score", False),
    Output("summary", "table", "Summary of the runs", _SUMMARY, wanted=False),
)


@dataclass(frozen=True)
class Declaration:
    """A job. `title` names it in QGIS, and the first of its `paragraphs` sums it up everywhere.

    It takes the common options, those of its `groups` that are not in `without`, and its `own`,
    which its function gets as keywords. QGIS shows those in `prominent` first and folds the others
    away. `scalars` has the type and the label of each single value that QGIS passes on. A job
    that is `printed` ends by printing its table of scores.
    """

    name: str
    title: str
    paragraphs: tuple[str, ...]
    own_outputs: tuple[Output, ...]
    prominent: tuple[str, ...]
    groups: tuple[type[Options], ...] = ()
    own: type[Options] = Options
    without: Collection[str] = ()
    scalars: Mapping[str, tuple[type, str]] = field(default_factory=dict)
    printed: bool = False

    @property
    def outputs(self) -> tuple[Output, ...]:
        """Every output, in the order in which they are written."""
        return (*self.own_outputs, *COMMON_OUTPUTS)

    @property
    def asked_outputs(self) -> list[Output]:
        """The outputs that the user names."""
        return [each for each in self.outputs if not each.beside]

    def function(self) -> Callable[..., Result]:
        """The function that runs the job, given a `Job`, the points, the value and `own`."""
        return getattr(import_module(f"geopatch.jobs.{self.name}"), self.name)

    def options(self, *first: type[Options]) -> dict[str, Option]:
        """Every option by name: the job's own, those of the groups `first`, and the rest."""
        found: dict[str, Option] = {}
        common = ReadOptions, ModelOptions, SurveyOptions, SeveralOptions, EngineOptions
        groups: list[type[Options]] = [self.own, *first, *common, *self.groups, RunOptions]
        for group in groups:
            found |= {each.name: each for each in group.declared() if each.name not in found}
        return {name: each for name, each in found.items() if name not in self.without}

    def settings(self, keywords: Mapping[str, Any]) -> tuple[Settings, Options]:
        """Check flat keywords, and sort them into the shared settings and the job's own options."""
        for unknown in keywords.keys() - self.options().keys():
            close = difflib.get_close_matches(unknown, self.options(), n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(f"There is no option {unknown!r} in {self.name}.{hint}")
        shared = dict(keywords)
        own = {each.name: shared.pop(each.name, None) for each in self.own.declared()}
        return Settings.from_keywords(**shared), self.own(**own)
