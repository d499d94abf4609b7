"""A model conditioned on a survey."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.covariance.evaluation import Covariance
from geopatch.engines.catalogue import engine_for
from geopatch.engines.gls import Coefficients
from geopatch.engines.protocol import Observations, Posterior
from geopatch.model.calibration import Calibration
from geopatch.model.description import describe
from geopatch.model.design import Design
from geopatch.model.prediction import Prediction
from geopatch.model.stored import Model
from geopatch.model.survey import Survey
from geopatch.options import EngineOptions
from geopatch.running import Runner, single_threaded_blas

_SITES_AT_ONCE = 1 << 19
Covariates = Mapping[str, Floats]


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


class Latent(NamedTuple):
    """On the kriged scale: the mean, the signal's uncalibrated variance, and the calibration."""

    mean: Floats
    signal: Floats
    scale: Floats


class Field:
    """Predicts anywhere, in the survey's own coordinates. Safe to use from several threads."""

    def __init__(
        self,
        survey: Survey,
        design: Design,
        model: Model,
        variance: str,
        options: EngineOptions,
        runner: Runner,
    ) -> None:
        self.survey, self.design, self.model, self.options = survey, design, model, options
        self.variance, self.runner = variance, runner
        self.covariance = Covariance(model.kernel, design.space)
        self.engine = engine_for(options, runner)
        started = time.perf_counter()
        self.observations = design.observations(self.covariance.nugget)
        self.posterior = self.condition(self.observations)
        scatter = design.replicate_gram(self.covariance.nugget, self.observations)
        self.coefficients = Coefficients(self.posterior.gram + scatter)
        self.timings = {"condition": time.perf_counter() - started}
        self.calibration: Calibration | None = None
        if model.calibrate and self.covariance.sill:
            started = time.perf_counter()
            held_out = self.coefficients.leave_one_out(self.posterior.deletion)
            self.calibration = Calibration(
                self.observations, held_out, self.covariance, options.seed, runner
            )
            self.timings["calibrate"] = time.perf_counter() - started

    def condition(self, observations: Observations) -> Posterior:
        """Run the engine. Without any spatial structure, every method is the same as `local`."""
        if self.covariance.sill:
            return self.engine.condition(observations, self.covariance, self.options, self.runner)
        plain = EngineOptions(engine="local")
        return engine_for(plain, self.runner).condition(
            observations, self.covariance, plain, self.runner
        )

    @property
    def quiet(self) -> Runner:
        """The runner for work whose caller reports the progress."""
        return Runner(self.runner.threads, None, self.runner.client)

    @property
    def noise(self) -> float:
        """The part of the nugget that predictions include."""
        return self.covariance.nugget if self.variance == "measurement" else 0.0

    def sites(self, coordinates: Floats, covariates: Covariates | None) -> Sites:
        """Embed sites, leaving out those with a missing coordinate or covariate."""
        covariates = (
            {name: covariates[name] for name in self.model.covariates if name in covariates}
            if covariates
            else {}
        )
        usable = np.ones(len(coordinates), dtype=bool)
        for column in (*coordinates.T, *covariates.values()):
            usable &= np.abs(column) < 1e100
        if self.model.geographic:
            usable &= np.abs(coordinates[:, 1]) <= 90 + 1e-9
        if not usable.all():
            coordinates = coordinates[usable]
            covariates = {name: column[usable] for name, column in covariates.items()}
        points = self.design.space.embed(coordinates)
        return Sites(usable, points, self.design.trend.basis(points, covariates))

    def latent(self, points: Floats, basis: Floats, runner: Runner | None = None) -> Latent:
        """Krige at embedded points."""
        runner = runner or self.quiet
        mean, signal, scale = np.empty(len(points)), np.empty(len(points)), np.ones(len(points))
        with single_threaded_blas():
            for start in range(0, len(points), _SITES_AT_ONCE):
                part = slice(start, start + _SITES_AT_ONCE)
                moments = self.posterior.predict(points[part], runner)
                mean[part], signal[part] = self.coefficients.krige(moments, basis[part])
                if self.calibration:
                    scale[part] = self.calibration.scale(points[part], signal[part], runner)
        signal[signal < 1e-140] = 0.0  # what is left of the stand-in for no noise at all
        return Latent(mean + self.design.offset, signal, scale)

    def predict(
        self,
        coordinates: Floats,
        covariates: Covariates | None = None,
        runner: Runner | None = None,
    ) -> Prediction:
        """The distribution at each site. Progress goes to `runner`, if one is given."""
        sites = self.sites(coordinates, covariates)
        mean, signal, scale = self.latent(sites.points, sites.basis, runner)
        sd = np.sqrt(scale * (signal + self.noise))
        return Prediction(sites.spread_out(mean), sites.spread_out(sd), self.model.transform)

    def summary(self) -> dict[str, Any]:
        """The model and how it was solved, as plain data."""
        tree = getattr(self.posterior, "tree", None)
        found = self.coefficients
        return self.model.summary() | {
            "engine": self.options.engine,
            "patches": None if tree is None else len(tree.leaves),
            "space": self.design.space.name,
            "variance": self.variance,
            "coefficients": self.design.trend.report(
                found.estimate, found.covariance, self.design.offset
            ),
        }

    def describe(self, length_unit: str = "") -> list[str]:
        """The model in a few lines of plain words."""
        return describe(self.model, self.summary(), self.survey.axis_names, length_unit)
