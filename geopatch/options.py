"""The options, declared once for the command line, Python and QGIS.

A field `patch_size` is the flag `--patch-size`, the keyword `patch_size` and the Processing
parameter `PATCH_SIZE`. Its `Rule` says what it takes and is checked on construction.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, ClassVar, NamedTuple, TypeVar

from geopatch.errors import InputError

LAYERS = ("points", "lines", "polygons", "lines or polygons")
RASTER_OR_LINES = "raster or lines"
FIELD_OR_LAYER = ("field or raster", "field or points", "field, raster or polygons")
SURVEY, GROUND = "Survey", "Ground"  # headings of the help
TRACK_WORDS = ("auto", "none")  # what --tracks takes besides a field
TRANSFORM_NAMES = ("none", "log", "sqrt", "boxcox", "normal-score")
_TRENDS = ("constant", "linear", "quadratic")
Documented = TypeVar("Documented")


@dataclass(frozen=True)
class Rule:
    """What an option takes. A `kind` of `object` is text or any object, checked by its user.

    `takes` says what the value stands for, from which QGIS chooses a picker: one of `LAYERS`, a
    "raster", a "raster or lines", a "file" of JSON, a "crs", an "extent", a "field" of the points,
    or one of `FIELD_OR_LAYER`, written NAME[=LAYER]. `count` is the number of values in one use.
    `heading` is where the help lists it, if not with its group. A `required` option's default is
    only what QGIS's form starts with.

    `label` names it in QGIS, and starts with the words of its name, by which messages call it.
    `tooltip` stands in for `help` there. Where one picker cannot take all its forms, `second` has
    the word, label and tooltip of another parameter, NAME_WORD: the rasters of a "field or
    raster", or else a switch that gives the word itself as the value. `or_raster` labels a
    parameter NAME_RASTER, which takes a raster in place of a layer.
    """

    kind: type
    help: str
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    above: float = -math.inf
    below: float = math.inf
    repeatable: bool = False
    count: int = 1
    required: bool = False
    takes: str | None = None
    heading: str | None = None
    in_qgis: bool = True
    label: str | None = None
    tooltip: str | None = None
    second: tuple[str, str, str] | None = None
    or_raster: str | None = None

    @property
    def several(self) -> bool:
        """Whether the value is a tuple."""
        return self.repeatable or self.count > 1

    @property
    def takes_file(self) -> bool:
        """Whether the value may be the name of a file."""
        return self.takes in (*LAYERS, "raster", RASTER_OR_LINES, "file")

    def check(self, flag: str, value: Any) -> None:
        """Refuse a single value that breaks the rule."""
        if self.choices and not (isinstance(value, str) and value in self.choices):
            raise InputError(f"{flag} must be one of {', '.join(self.choices)}, not {value!r}.")
        if self.kind is bool and value not in (True, False):
            raise InputError(f"{flag} must be True or False, not {value!r}.")
        if self.kind in (int, float):
            numeric = isinstance(value, Integral if self.kind is int else Real)
            if not (numeric and self.above < value < self.below):
                raise InputError(f"{flag} must be {self._range_in_words()}, not {value!r}.")

    def _range_in_words(self) -> str:
        words = "a whole number" if self.kind is int else "a finite number"
        ends = [f"above {self.above:,.12g}"] * math.isfinite(self.above)
        ends += [f"below {self.below:,.12g}"] * math.isfinite(self.below)
        return f"{words} {' and '.join(ends)}".strip()


def option(kind: type, help: str, default: Any = None, **rule: Any) -> Any:
    """Declare one option as a dataclass field."""
    declared = Rule(kind, help, **rule)
    return field(default=() if declared.several else default, metadata={"rule": declared})


class Option(NamedTuple):
    """A declared option, with the heading under which the help lists it."""

    name: str
    default: Any
    rule: Rule
    heading: str


def listing(options: Iterable[Option], *first: str) -> Callable[[Documented], Documented]:
    """A decorator that ends a docstring with its parameters: the items `first`, then `options`."""
    items = [inspect.cleandoc("\n" + text).rstrip() for text in first]
    for name, default, rule, _ in options:
        form = rule.metavar if rule.several or rule.kind is object else None
        form = ", ".join(map(repr, rule.choices)) or form
        given = "required" if rule.required else f"default: {default!r}"
        facts = "; ".join(filter(None, ["a list" * rule.repeatable, form, given]))
        items.append(f"- `{name}` ({facts}): {rule.help}")

    def document(item: Documented) -> Documented:
        item.__doc__ = "\n".join([inspect.cleandoc(item.__doc__ or ""), "\nParameters:\n", *items])
        return item

    return document


@dataclass(frozen=True, eq=False)
class Named:
    """NAME=LAYER, where the layer is an object, such as a data frame, and not a path."""

    name: str
    layer: Any

    def __str__(self) -> str:
        return f"{self.name}=<{type(self.layer).__name__}>"


def named(given: Any) -> tuple[str, Any]:
    """The two parts of NAME[=LAYER]. The layer is None if there is none.

    >>> named("height=dem.tif"), named("height")
    (('height', 'dem.tif'), ('height', None))
    """
    if isinstance(given, Named):
        return given.name, given.layer
    name, _, layer = str(given).partition("=")
    return name.strip(), layer or None


def _pair(name: str, given: Any) -> Any:
    """An item of a mapping, as the command line would have it where it can."""
    if given is None:
        return name
    if hasattr(given, "columns") or hasattr(given, "__geo_interface__"):
        return Named(name, given)
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return f"{name}={','.join(map(str, given)) if several else given}"


def flag_of(name: str) -> str:
    """The command-line spelling of an option, which messages use."""
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Options:
    """A group of options that checks itself. `None` always means the default."""

    heading: ClassVar[str] = "Options"

    @classmethod
    def declared(cls) -> list[Option]:
        """The options of this group."""
        rules = [(each, each.metadata["rule"]) for each in fields(cls)]
        return [Option(f.name, f.default, rule, rule.heading or cls.heading) for f, rule in rules]

    def __post_init__(self) -> None:
        for name, default, rule, _ in self.declared():
            value, flag = getattr(self, name), flag_of(name)
            if value is None and rule.required:
                raise InputError(f"{flag} is required.")
            if isinstance(value, Mapping) and rule.repeatable:
                value = [_pair(str(key), each) for key, each in value.items()]
            if value is not None:
                several = isinstance(value, Iterable) and not isinstance(value, str)
                values = tuple(value) if several and rule.several else (value,)
                for each in values:
                    rule.check(flag, each)
                if not rule.repeatable and len(values) not in (0, rule.count):
                    raise InputError(f"{flag} takes {rule.count} numbers: {rule.metavar}.")
                value = values if rule.several else value
            object.__setattr__(self, name, default if value is None else value)

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        values = [(name, getattr(self, name), default) for name, default, *_ in self.declared()]
        return {
            n: v for n, v, default in values if v is not None and (default is None or v != default)
        }

    def values(self) -> Iterator[tuple[Rule, Any]]:
        """Each single value that is set, with its rule."""
        for name, _, rule, _ in self.declared():
            values = getattr(self, name) if rule.several else [getattr(self, name)]
            yield from ((rule, each) for each in values if each is not None)

    def sources(self) -> list[Any]:
        """The files and layers that the options name, which no output may replace."""
        layers = [named(each)[1] for rule, each in self.values() if rule.takes in FIELD_OR_LAYER]
        layers += [each for rule, each in self.values() if rule.takes_file]
        return [each for each in layers if each is not None]


@dataclass(frozen=True)
class ModelOptions(Options):
    """What is assumed of the field."""

    heading = "Model"

    kernel: Any = option(
        object,
        "Covariance, such as 'exponential(range=300) + nugget'. What is left out is fitted. "
        "By default the family is chosen too.",
        metavar="SPEC",
        label="Kernel (fitted if empty)",
    )
    model: Any = option(
        object, "A model file written by `geopatch fit`.", takes="file", label="Model file"
    )
    mean: float | None = option(
        float,
        "The known mean, in the value's unit, for simple kriging.",
        metavar="M",
        label="Mean, if known",
    )
    trend: str = option(str, "Polynomial trend in the coordinates.", "constant", choices=_TRENDS)
    covariate: tuple[Any, ...] = option(
        object,
        "A predictor of the mean: a column, or a raster, which is read bilinearly.",
        metavar="NAME[=RASTER]",
        repeatable=True,
        takes="field or raster",
        label="Covariate fields",
        tooltip="Fields of the points that predict the mean.",
        second=("raster", "Covariate rasters", "Rasters whose first band predicts the mean."),
    )
    transform: str = option(
        str,
        "Krige on this scale. Results are in the data's own units.",
        "none",
        choices=TRANSFORM_NAMES,
    )
    error_field: Any = option(
        object,
        "Column with each sample's standard deviation, in the value's unit.",
        takes="field",
        label="Error field (standard deviations)",
    )
    variance: str = option(
        str,
        "Variance of a new measurement, with the nugget, or of the signal alone.",
        "measurement",
        choices=("measurement", "signal"),
    )
    calibrate: bool | None = option(
        bool,
        "Scale the variance to local roughness and level. On unless the kernel is all fixed.",
        label="Calibrate the variance",
    )
    tracks: Any = option(
        object,
        "Take out the error that a flight line, pass or instrument shares: auto finds the tracks, "
        "or a column names them. It is auto unless the kernel is all fixed.",
        metavar="auto|none|FIELD",
        takes="field",
        heading=SURVEY,
        label="Tracks (field that names them; found if empty)",
        tooltip="The field that names each sample's flight line, pass or instrument, whose shared "
        "error is taken out. If it is empty, tracks are found unless the kernel is all fixed. "
        "In a script it may also be auto or none.",
        second=("none", "Leave tracks as they are", "Neither look for tracks nor level them."),
    )
    outliers: str | None = option(
        str,
        "With auto, samples that their close neighbours contradict lose their weight. "
        "It is auto unless the kernel is all fixed.",
        choices=("auto", "keep"),
        heading=SURVEY,
        label="Outliers (spikes)",
    )
    minimum: float | None = option(
        float,
        "No result is below this value.",
        metavar="A",
        heading=SURVEY,
        label="Minimum possible value",
    )
    maximum: float | None = option(
        float,
        "No result is above this value.",
        metavar="B",
        heading=SURVEY,
        label="Maximum possible value",
    )
    adapt: bool | None = option(
        bool,
        "Let direction, stretch, roughness and noise vary across the map, where the data show it. "
        "On unless the kernel is all fixed.",
        heading=GROUND,
        label="Adapt the kernel to the ground",
    )
    isotropic: bool = option(
        bool,
        "Prefer no direction anywhere.",
        False,
        heading=GROUND,
        label="Isotropic (no direction is preferred)",
    )
    direction: Any = option(
        object,
        "The long axis follows these azimuths, in degrees clockwise from north, or these flow "
        "lines. The stretch is fitted.",
        metavar="RASTER|LINES",
        takes=RASTER_OR_LINES,
        heading=GROUND,
        label="Direction (raster of azimuths, or flow lines)",
    )
    barrier: Any = option(
        object,
        "Lines or polygons that influence goes round and never across: faults, shores, rivers.",
        metavar="LAYER",
        takes="lines or polygons",
        heading=GROUND,
        label="Barrier (faults or shores)",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.isotropic and self.direction is not None:
            raise InputError("--isotropic prefers no direction. Leave out it or --direction.")
