"""The samples from which the variance is calibrated."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.measurement.censoring import with_hazard
from geopatch.model.design import Design
from geopatch.solver.gls import Coefficients
from geopatch.solver.posterior import LeaveOneOutTerms, Observations
from geopatch.tracks.finding import Tracks


@dataclass(frozen=True, eq=False)
class Evidence:
    """For each place: its value less the fitted `trend`, its noise, and its track or −1.

    `residuals` are the standardised leave-one-out residuals. Where `sides` is not 0, the value only
    stands in for one beyond `limits`, which is less the trend too.
    """

    points: Floats
    values: Floats
    noise: Floats
    trend: Floats
    residuals: Floats
    tracks: Indices
    sides: Indices
    limits: Floats

    @classmethod
    def of(
        cls,
        design: Design,
        observations: Observations,
        terms: LeaveOneOutTerms,
        coefficients: Coefficients,
        tracks: Tracks | None,
    ) -> Evidence:
        """Without spikes and edges. `design` must still hold its limits, not their stand-ins."""
        width, count = design.columns.shape[1] - design.uncertain, len(observations)
        trend = observations.columns[:, 1:width] @ coefficients.estimate[: width - 1]
        residuals, variances = coefficients.leave_one_out(terms)
        measured = design.places.total(design.measured) > 0
        rows = np.flatnonzero((design.sides != 0) & ~measured[design.places.of_row])
        rows = rows[np.argsort(design.columns[rows, 0], kind="stable")]
        sides, limits, places = (
            np.zeros(count, np.int8),
            np.zeros(count),
            design.places.of_row[rows],
        )
        sides[places], limits[places] = design.sides[rows], design.columns[rows, 0] - trend[places]
        labels = np.full(count, -1) if tracks is None else design.at_places(tracks.of_row)
        data = observations.points, observations.columns[:, 0] - trend, observations.noise, trend
        whole = cls(*data, residuals / np.sqrt(variances), labels, sides, limits)
        return whole if measured.all() else whole.take(np.flatnonzero(measured | (sides != 0)))

    def __len__(self) -> int:
        return len(self.points)

    def take(self, chosen: Indices) -> Evidence:
        """Some of the places."""
        return Evidence(*(getattr(self, column.name)[chosen] for column in fields(self)))

    def squares(self, errors: Floats, signal: Floats, nugget: Floats | float) -> Floats:
        """The standardised squares of these errors. A limit's is its mean beyond that limit."""
        squares = errors**2 / (signal + self.noise)
        if self.sides.any():
            beyond = self.sides * (self.values - errors - self.limits) / np.sqrt(signal + nugget)
            z, hazard = with_hazard(beyond)
            squares = np.where(self.sides, 1 - z * hazard, squares)
        return squares
