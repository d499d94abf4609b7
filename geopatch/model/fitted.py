"""The fitted model, as plain data without the samples."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from geopatch.arrays import Floats
from geopatch.covariance.adaptation import Adaptation
from geopatch.covariance.coregional import Coregionalisation
from geopatch.covariance.kernels import Kernel
from geopatch.errors import InputError
from geopatch.model.bounds import Bounds
from geopatch.model.transforms import Transform


class SecondaryModel(NamedTuple):
    """A secondary value's name, and the scale on which it is cokriged."""

    name: str
    transform: Transform


@dataclass(frozen=True)
class Model:
    """All that was fitted or assumed. `chosen_by` says in words where the kernel came from.

    `given` is the user's SPEC, if there was one: what it states stays fixed in local kernels too.
    `unit` names that of the ranges, if the points had a CRS, and `value` the field that was fitted.
    `tracks` and `outliers` say how a survey is looked over; what is found belongs to the survey.
    `barriers` are (k, 2) lines, in the CRS whose definition is `barrier_crs`. `adaptation` says
    how the kernel varies across the map, if it does.

    Rasters are read `bilinear`ly, or else by the cell. Some of the covariates may be `factors`.
    `coregion` joins the value to its `secondaries`, if they help. A model of `classes` has one of
    its `parts` for each, and one of directions has two: along and across the azimuth `axis`.
    """

    kernel: Kernel
    transform: Transform
    mean: float | None
    trend: str
    covariates: tuple[str, ...]
    calibrate: bool
    dimensions: int
    geographic: bool
    chosen_by: str
    given: Kernel | None = None
    unit: str | None = None
    value: str | None = None
    tracks: str = "none"
    outliers: str = "keep"
    minimum: float | None = None
    maximum: float | None = None
    barriers: tuple[Floats, ...] = field(default=(), repr=False, compare=False)
    barrier_crs: str | None = field(default=None, repr=False)
    adaptation: Adaptation | None = field(default=None, repr=False, compare=False)
    bilinear: bool = True
    factors: tuple[str, ...] = ()
    secondaries: tuple[SecondaryModel, ...] = ()
    coregion: Coregionalisation | None = field(default=None, repr=False, compare=False)
    parts: tuple[Model, ...] = field(default=(), repr=False)
    classes: tuple[str, ...] = ()
    axis: float | None = None

    @property
    def bounds(self) -> Bounds:
        """The minimum and the maximum."""
        return Bounds.of(self.minimum, self.maximum)

    def check_unit(self, unit: str | None) -> None:
        """Refuse points whose unit of length is known to differ from that of the ranges."""
        # The two feet differ by two parts in a million, and each has several spellings.
        kinds = {"foot" if "foot" in each.lower() else each for each in (self.unit, unit) if each}
        if len(kinds) > 1:
            raise InputError(
                f"The unit of the model's ranges is the {self.unit}, but that of the points is "
                f"the {unit}. Fit again, or give the kernel in this unit with --kernel."
            )

    def summary(self) -> dict[str, Any]:
        """The model as plain data. Barriers are only counted."""
        counts = {"lines": len(self.barriers), "vertices": sum(map(len, self.barriers))}
        return {
            "kernel": repr(self.kernel),
            "chosen_by": self.chosen_by,
            **({} if self.given is None else {"given": repr(self.given)}),
            "transform": _spelt(self.transform),
            "mean": self.mean,
            "trend": self.trend,
            "covariates": list(self.covariates),
            "calibrate": self.calibrate,
            "dimensions": self.dimensions,
            "geographic": self.geographic,
            "tracks": self.tracks,
            "outliers": self.outliers,
            "minimum": self.minimum,
            "maximum": self.maximum,
            "adapted": self.adaptation is not None,
            **({"barriers": counts} if self.barriers else {}),
            **({} if self.unit is None else {"unit": self.unit}),
            **({} if self.value is None else {"value": self.value}),
            **{key: each for key, each in self._several().items() if each not in (None, [])},
        }

    def _several(self) -> dict[str, Any]:
        others = [{"name": name, "transform": _spelt(each)} for name, each in self.secondaries]
        return {
            "raster_sampling": None if self.bilinear else "cell",
            "factors": list(self.factors),
            "secondaries": others,
            "coregionalisation": self.coregion and self.coregion.summary(),
            "classes": list(self.classes),
            "axis": self.axis,
            "parts": [part.summary() for part in self.parts],
        }


def _spelt(transform: Transform) -> dict[str, Any]:
    return {"name": transform.name, **asdict(transform)}
