"""The samples, as every front end hands them to the model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats, Indices


class Secondary(NamedTuple):
    """The samples of another value, and the name of its `transform` if that was given."""

    survey: Survey
    transform: str | None = None


@dataclass(frozen=True, eq=False)
class Survey:
    """Measured values and where they were measured.

    `coordinates` is (n, d) in the input's own CRS, easting or longitude first; `geographic` says
    that the first two are degrees. `errors` are standard deviations. `rows` numbers the samples
    as the user's file does, for messages. `sides` is −1 where the truth lies below the value, as
    for a non-detect, and +1 where it lies above. `track_labels` names each sample's track, and
    `groups` what validation leaves out together. `edge` has points where the value is known.

    `barriers` are (k, 2) lines and rings, and `flow` is (m, 2, 2): short segments that lie along
    the long axis. Both are in the coordinates' CRS, of which `crs` is the definition.

    The covariates in `factors` are codes, whose names that has. With `classes`, the values are
    indices into those, and if `circular` they are degrees. `secondaries` are for cokriging.
    """

    coordinates: Floats
    values: Floats
    geographic: bool = False
    covariates: dict[str, Floats] = field(default_factory=dict)
    errors: Floats | None = None
    rows: Indices | None = None
    value_name: str = "value"
    axis_names: tuple[str, ...] = ()
    sides: Indices | None = None
    track_labels: np.ndarray | None = None
    groups: np.ndarray | None = None
    edge: Survey | None = None
    barriers: tuple[Floats, ...] = ()
    flow: Floats | None = None
    crs: str | None = None
    factors: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    classes: tuple[str, ...] = ()
    circular: bool = False
    secondaries: tuple[Secondary, ...] = ()
    usual_tracks: str = "auto"  # what `--tracks` is where the kernel is left to the fit

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_amount(self) -> bool:
        """Whether the values are plain numbers, and neither classes nor directions."""
        return not (self.classes or self.circular)

    @property
    def row_numbers(self) -> Indices:
        """The rows as the user counts them."""
        return np.arange(1, len(self) + 1) if self.rows is None else self.rows

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the coordinates, made up where they have none."""
        count = self.coordinates.shape[1]
        return self.axis_names or tuple(f"x{axis + 1}" for axis in range(count))

    def take(self, chosen: Indices | Flags) -> Survey:
        """The survey of some of the samples."""
        optional = {
            name: vars(self)[name] for name in ("errors", "sides", "track_labels", "groups")
        }
        return replace(
            self,
            coordinates=self.coordinates[chosen],
            values=self.values[chosen],
            covariates={name: column[chosen] for name, column in self.covariates.items()},
            rows=self.row_numbers[chosen],
            **{name: column[chosen] for name, column in optional.items() if column is not None},
        )

    def with_edge(self) -> Survey:
        """The samples, followed by the points of the edge."""
        if (edge := self.edge) is None:
            return self
        covariates = {
            name: np.append(own, edge.covariates[name]) for name, own in self.covariates.items()
        }
        errors, sides = (
            None if each is None else np.pad(each, (0, len(edge)))
            for each in (self.errors, self.sides)
        )
        places = np.vstack([self.coordinates, edge.coordinates])
        values = np.append(self.values, edge.values)
        return Survey(places, values, self.geographic, covariates, errors, sides=sides)
