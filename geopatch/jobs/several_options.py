"""The options for several values: batches, secondary values, factors, classes and directions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geopatch.errors import InputError
from geopatch.options import TRANSFORM_NAMES, Options, named, option


@dataclass(frozen=True)
class SeveralOptions(Options):
    """Which rows are used, what the value is, and what else is known."""

    heading = "Several values"
    by: Any = option(
        object,
        "Run once for each value of this field. The output's name holds {by}.",
        takes="field",
        label="By (field whose groups are each run)",
    )
    where: tuple[Any, ...] = option(
        object,
        "Keep only the rows that match; also !=, <, <=, > and >=.",
        metavar="'FIELD=V'",
        repeatable=True,
        label="Where (as depth<=30; soil=clay)",
    )
    secondary: tuple[Any, ...] = option(
        object,
        "Cokrige with this value: a field of the same layer, or of other points.",
        metavar="FIELD[=POINTS]",
        repeatable=True,
        takes="field or points",
        label="Secondary fields (cokriging)",
        tooltip="Fields of the points that vary with the value. Either may be empty in a row.",
    )
    secondary_transform: tuple[Any, ...] = option(
        object,
        "The scale of the secondary values, or of one, from the choices of --transform. "
        "By default it is the one on which each best follows the value.",
        metavar="[FIELD=]NAME",
        repeatable=True,
        label="Secondary transform (as log, or as zinc=log; clay=none)",
    )
    factor: tuple[Any, ...] = option(
        object,
        "Classes that predict the mean, such as soil types: a column, a raster, or the field "
        "NAME of some polygons.",
        metavar="NAME[=RASTER|POLYGONS]",
        repeatable=True,
        takes="field, raster or polygons",
        label="Factor fields",
        tooltip="Fields of the points whose classes predict the mean.",
        second=("raster", "Factor rasters", "Rasters whose first band numbers some classes."),
    )
    classes: bool = option(
        bool,
        "The value is a class. Gives the likeliest class and the probability of each.",
        False,
        label="Classes (the value is a class)",
    )
    circular: bool = option(
        bool,
        "The value is a direction in degrees, clockwise from north.",
        False,
        label="Circular (the value is a direction)",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.classes and self.circular:
            raise InputError("A value is a class or a direction. Give --classes or --circular.")
        if self.secondary_transform and not self.secondary:
            raise InputError("--secondary-transform needs --secondary, the values to transform.")
        for text in map(str, self.secondary_transform):
            field, _, transform = text.rpartition("=")
            if transform.strip() not in TRANSFORM_NAMES:
                raise InputError(
                    f"--secondary-transform must be one of {', '.join(TRANSFORM_NAMES)}, "
                    f"not {transform!r}."
                )
            if field and field.strip() not in dict(map(named, self.secondary)):
                raise InputError(f"--secondary-transform names {field!r}, which is no --secondary.")

    def transform_of(self, secondary: str) -> str | None:
        """The transform that was asked for a secondary value, by its name as it was typed."""
        parts = (str(text).rpartition("=") for text in self.secondary_transform)
        asked = {field.strip(): transform.strip() for field, _, transform in parts}
        return asked.get(secondary, asked.get(""))
