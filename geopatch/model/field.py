"""A model conditioned on a survey."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from geopatch.arrays import Flags, Floats, Indices, slices
from geopatch.blas import single_threaded_blas
from geopatch.covariance.evaluation import Covariance
from geopatch.engines.options import EngineOptions
from geopatch.engines.table import ENGINES, Engine
from geopatch.model.companions import Companions
from geopatch.model.design import Design
from geopatch.model.fitted import Model
from geopatch.model.inspection import Findings
from geopatch.model.prediction import Prediction
from geopatch.model.predictive import Latent, Predictive
from geopatch.model.survey import Survey
from geopatch.model.trend import Covariates
from geopatch.running import Runner
from geopatch.solver.posterior import Joint, Moments, Observations, Patchwork, Posterior

_SITES_AT_ONCE = 1 << 19


class Sites(NamedTuple):
    """Which of the given sites are `usable`, and for those their points and trend columns."""

    usable: Flags
    points: Floats
    basis: Floats

    def spread_out(self, found: Floats) -> Floats:
        """Results for the usable sites, with NaN for the others."""
        if len(found) == len(self.usable):
            return found
        whole = np.full((len(self.usable), *found.shape[1:]), np.nan)
        whole[self.usable] = found
        return whole


@dataclass(frozen=True, eq=False)
class Field:
    """Predicts anywhere, in the survey's own coordinates. Safe to use from several threads.

    `condition_field` makes it. `variance` says whether predictions are of a "measurement" or of
    the "signal", and `timings` has the seconds that each step took. Under cokriging, all
    but the posterior and the `companions` are of the mapped value alone.
    """

    survey: Survey
    design: Design
    findings: Findings
    model: Model
    options: EngineOptions
    variance: str
    covariance: Covariance
    observations: Observations
    posterior: Posterior
    predictive: Predictive
    runner: Runner
    timings: dict[str, float]
    companions: Companions | None = None

    @property
    def places(self) -> Floats:
        """The points that the patches hold: those of the design, and of any secondary values."""
        return self.design.points if self.companions is None else self.companions.points

    @property
    def engine(self) -> Engine:
        """The method."""
        return ENGINES[self.options.engine]

    @property
    def quiet(self) -> Runner:
        """The runner for work whose caller reports the progress."""
        return self.predictive.runner

    def nugget_at(self, points: Floats) -> Floats | float:
        """The nugget at embedded points."""
        varies = self.options.local_kernels and len(points)
        local = self.posterior.nugget_at(points) if varies else None
        return self.covariance.nugget_at(points) if local is None else local

    def noise_at(self, points: Floats) -> Floats | float:
        """The variance that a new measurement adds, if predictions are of one."""
        if self.variance == "signal":
            return 0.0
        return self.nugget_at(points) + self.findings.track_variance

    def sites(self, coordinates: Floats, covariates: Covariates | None) -> Sites:
        """Embed sites, leaving out those with a missing coordinate or covariate."""
        given = covariates or {}
        covariates = {name: given[name] for name in self.model.covariates if name in given}
        usable = np.ones(len(coordinates), dtype=bool)
        for column in (*coordinates.T, *covariates.values()):
            usable &= np.abs(column) < 1e100
        usable &= self.design.trend.knows(covariates)
        if self.model.geographic:
            usable &= np.abs(coordinates[:, 1]) <= 90 + 1e-9
        if not usable.all():
            coordinates = coordinates[usable]
            covariates = {name: column[usable] for name, column in covariates.items()}
        points = self.design.space.embed(coordinates)
        return Sites(usable, points, self.design.basis(points, covariates))

    def latent(self, points: Floats, basis: Floats, runner: Runner | None = None) -> Latent:
        """Krige at embedded points."""
        found = np.empty((len(Latent._fields), len(points)))
        with single_threaded_blas():
            for part in slices(len(points), _SITES_AT_ONCE):
                moments = self.posterior.predict(points[part], runner or self.quiet)
                found[:, part] = self.predictive.latent(moments, points[part], basis[part])
        return Latent(*found)

    def predict(
        self,
        coordinates: Floats,
        covariates: Covariates | None = None,
        runner: Runner | None = None,
    ) -> Prediction:
        """The distribution at each site. Progress goes to `runner`, if one is given."""
        return self.predictive.distribution(*self.latent_and_noise(coordinates, covariates, runner))

    def latent_and_noise(
        self, coordinates: Floats, covariates: Covariates | None, runner: Runner | None = None
    ) -> tuple[Latent, Floats | float]:
        """The two parts of that distribution, on the kriged scale."""
        sites = self.sites(coordinates, covariates)
        latent = self.latent(sites.points, sites.basis, runner)
        noise = self.noise_at(sites.points)
        if self.companions is not None and self.variance != "signal":
            noise = noise + np.zeros(len(sites.points))
            self._share_nugget(self.companions, coordinates[sites.usable], sites, latent, noise)
        noise = sites.spread_out(noise) if isinstance(noise, np.ndarray) else noise
        return Latent(*map(sites.spread_out, latent)), noise

    @single_threaded_blas()
    def _share_nugget(
        self, others: Companions, coordinates: Floats, sites: Sites, latent: Latent, noise: Floats
    ) -> None:
        """Correct, in place, the sites that lie on a sample of only secondary values."""
        rows, places = others.under(coordinates)
        if len(rows):
            points = sites.points[rows]
            means, variance = self.posterior.predict(
                np.hstack([points, others.weights[places]]), self.quiet
            )
            moments = Moments(means + others.shifts[places], variance)
            found = self.predictive.latent(moments, points, sites.basis[rows])
            for column, corrected in zip(latent, found):
                column[rows] = corrected
            noise[rows] -= others.explained[places]

    def joint(self, task: str) -> tuple[Patchwork, Joint]:
        """The patches and the correlation between sites, for a task that cannot do without."""
        self.engine.require_joint(task)
        return cast(Patchwork, self.posterior.seams), cast(Joint, self.posterior.joint(self.quiet))

    @cached_property
    def held_out(self) -> tuple[Floats, Floats]:
        """Each observation less its prediction from the others, and that residual's variance."""
        return self.predictive.coefficients.leave_one_out(self.posterior.leave_one_out)

    @cached_property
    def levelled(self) -> Floats:
        """The samples' values, less their tracks' errors."""
        if not self.findings.levelled:
            return self.survey.values
        transform = self.model.transform
        return transform.inverse(transform.forward(self.survey.values) - self.findings.shift)

    def leave_one_out(self, rows: Indices | None = None) -> Prediction:
        """The levelled values of these samples, or of all, each predicted without its place."""
        design, observations = self.design, self.observations
        rows = np.arange(design.samples) if rows is None else rows
        places, basis = design.places.of_row[rows], design.columns[rows, 1:]
        residuals, variances = (each[places] for each in self.held_out)
        merged, points = observations.columns[places], design.points[places]
        own_trend = (basis - merged[:, 1:]) @ self.predictive.coefficients.estimate
        nugget, replicates = self.nugget_at(points), np.bincount(design.places.of_row)[places]
        noise = (
            observations.noise[places] + (nugget - self.covariance.nugget_at(points)) / replicates
        )
        if self.companions is not None:
            explained = self.companions.explained[self.companions.of_place[places]]
            noise, nugget = noise - explained, np.maximum(nugget - explained, 0.0)
        mean, signal = merged[:, 0] - residuals + own_trend, np.maximum(variances - noise, 0.0)
        latent = self.predictive.calibrated(mean, signal, points, held_out=True)
        return self.predictive.distribution(latent, nugget + design.known_noise[rows])
