"""A survey laid out for the algebra: embedded, transformed, centred, and with repeats merged."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.covariance.barriers import around_barriers
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.spaces import Space, space_for
from geopatch.errors import InputError, name_rows
from geopatch.fitting.data import FittingData, Replicates, coarseness_of
from geopatch.model.fitted import Model
from geopatch.model.places import Places, find_places
from geopatch.model.survey import Survey
from geopatch.model.transforms import TRANSFORMS, Transform
from geopatch.model.trend import Covariates, Trend
from geopatch.solver.posterior import Observations


def check_domain(survey: Survey, transform: Transform | type[Transform]) -> None:
    """Refuse values that the transform cannot take, and name those that can."""
    for rows in (survey, survey.edge):
        if rows is not None and (refused := transform.refuses(rows.values)).any():
            able = [
                name for name, other in TRANSFORMS.items() if not other.refuses(rows.values).any()
            ]
            named = name_rows(rows.row_numbers[refused])
            fault = f"{survey.value_name!r} has zeros or negatives ({named})"
            if rows is survey.edge:
                fault = f"--edge-value is {rows.values[0]:g}"
            raise InputError(
                f"--transform {transform.name} needs values {transform.needs}, but {fault}. "
                f"These transforms can take them: {', '.join(able)}."
            )


@dataclass(frozen=True, eq=False)
class Design:
    """The rows are the `samples` of the survey, and then any points of its edge.

    `points` are the distinct `places`. For each row, `columns` is [value − offset, trend columns],
    followed by zeros for the trends of any secondary values, and by `uncertain` more that span the
    doubt about the tracks' errors. `known_noise` is the variance that the user gave, and `sides` is
    −1 or +1 where the value is only an upper or a lower limit. Where the value is a stand-in, for a
    limit or a spike, `extra_noise` is not 0.
    """

    places: Places
    space: Space
    points: Floats
    trend: Trend
    offset: float
    samples: int
    columns: Floats
    known_noise: Floats
    extra_noise: Floats
    sides: Indices
    spikes: Flags
    uncertain: int = 0

    @classmethod
    def of(cls, survey: Survey, model: Model, space: Space | None = None) -> Design:
        """Lay out a survey as it was read: in this space, or in that of the model's adaptation."""
        transform, mean, trend, bounds = model.transform, model.mean, model.trend, model.bounds
        check_domain(survey, transform)
        if mean is not None and (trend != "constant" or survey.covariates):
            raise InputError(
                "--mean fixes the mean, so it cannot go with --trend, --covariate or --factor."
            )
        whole, count = survey.with_edge(), len(survey)
        places = find_places(whole)
        if space is None and model.adaptation is not None:
            space = model.adaptation.space
        elif space is None:
            distinct = [survey.coordinates.take(find_places(survey).first, axis=0)]
            distinct += [each.survey.coordinates for each in survey.secondaries]
            space = space_for(np.vstack(distinct), survey.geographic)
        points = space.embed(whole.coordinates.take(places.first, axis=0))
        space = around_barriers(space, survey.barriers, points)
        rows, kind = points.take(places.of_row, axis=0), trend if mean is None else None
        fitted = Trend(kind, space, rows[:count], survey.covariates, survey.axes, survey.factors)
        values, sides = bounds.censor(whole, count)
        scores = transform.forward(values)
        offset = float(np.median(scores[:count])) if mean is None else mean
        columns = np.column_stack([scores - offset, fitted.basis(rows, whole.covariates)])
        known, extra = np.zeros((2, len(whole)))
        if whole.errors is not None:
            known = transform.spread(values, whole.errors) ** 2
        spikes = np.zeros(len(whole), dtype=bool)
        return cls(
            places, space, points, fitted, offset, count, columns, known, extra, sides, spikes
        )

    @property
    def measured(self) -> Flags:
        """The rows that are plain measurements: no limit, no spike and no edge."""
        plain = (self.sides == 0) & ~self.spikes
        plain[self.samples :] = False
        return plain

    @property
    def honest(self) -> Indices:
        """The rows that are no spikes."""
        return np.flatnonzero(~self.spikes)

    def at_places(self, labels: Indices) -> Indices:
        """The greatest of the samples' labels at each place, and −1 along the edge."""
        found = np.full(len(self.points), -1)
        np.maximum.at(found, self.places.of_row[: self.samples], labels)
        return found

    def basis(self, points: Floats, covariates: Covariates) -> Floats:
        """What the columns after the first hold at sites, where no track has an error."""
        own = self.trend.basis(points, covariates)
        return np.pad(own, ((0, 0), (0, self.columns.shape[1] - 1 - own.shape[1])))

    def widened(self, width: int) -> Design:
        """The design with so many columns, of which the new ones are zeros before the uncertain."""
        own = self.columns.shape[1] - self.uncertain
        zeros = [own] * (width - self.columns.shape[1])
        return replace(self, columns=np.insert(self.columns, zeros, 0.0, axis=1))

    def nuggets(self, covariance: Covariance) -> Floats | float:
        """The nugget of each row, or of all."""
        found = covariance.nugget_at(self.points)
        return found[self.places.of_row] if isinstance(found, np.ndarray) else found

    def row_weights(self, nugget: Floats | float) -> Floats:
        """The precision of each row. Rows without noise share a very large one."""
        return 1 / np.maximum(nugget + self.known_noise + self.extra_noise, 1e-150)

    def observations(self, nugget: Floats | float) -> Observations:
        """One observation a place: the precision-weighted mean of its replicates."""
        weights = self.row_weights(nugget)
        noise = 1 / self.places.total(weights)
        return Observations(self.points, self.places.average(self.columns, weights), noise)

    def measured_part(self, observations: Observations) -> tuple[Indices | slice, Observations]:
        """The places that have a plain measurement, and their values and trend columns."""
        _, places = self.places.among(np.flatnonzero(self.measured))
        columns = observations.columns[places, : self.columns.shape[1] - self.uncertain]
        return places, Observations(self.points[places], columns, observations.noise[places])

    def replicate_gram(self, nugget: Floats | float, observations: Observations) -> Floats:
        """What the scatter among replicates adds to Yᵀ C⁻¹ Y, where their covariates differ."""
        if len(observations) == len(self.columns) or not np.any(nugget):
            return np.zeros((self.columns.shape[1],) * 2)
        scatter = self.columns - observations.columns[self.places.of_row]
        return (scatter.T * self.row_weights(nugget)) @ scatter

    @cached_property
    def fitting_data(self) -> tuple[FittingData, Replicates]:
        """The rows that are no spikes, less a least-squares trend."""
        rows = self.honest
        places, kept = self.places.among(rows)
        columns = self.columns[rows, : self.columns.shape[1] - self.uncertain]
        ones = np.ones(len(rows))
        counts, merged = places.total(ones), places.average(columns, ones)
        basis = merged[:, 1:]
        contrast = least_squares_contrast(merged)
        residuals = merged @ contrast
        known = places.total((self.known_noise + self.extra_noise)[rows]) / counts
        squares = places.total((columns @ contrast - residuals[places.of_row]) ** 2)
        # Rows that are mere copies say nothing of the noise.
        differ = (squares > 1e-20 * np.mean(residuals**2)) & (known == 0)
        replicates = Replicates(float(squares[differ].sum()), float((counts[differ] - 1).sum()))
        coarseness = coarseness_of(merged[:, 0], float(np.mean(residuals**2)))
        noise = 1 / counts, known / counts
        return FittingData(self.points[kept], residuals, basis, *noise, coarseness), replicates


def least_squares_contrast(columns: Floats) -> Floats:
    """What takes [y, F] to the residuals of y from its least-squares fit on F."""
    basis = columns[:, 1:]
    gram = basis.T @ basis + 1e-12 * np.eye(basis.shape[1])
    return np.append(1.0, -np.linalg.solve(gram, basis.T @ columns[:, 0]))
