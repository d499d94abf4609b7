"""A model conditioned on a survey."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from geopatch.arrays import Flags, Floats, Indices, slices
from geopatch.covariance.evaluation import Covariance
from geopatch.engines import patchwork
from geopatch.engines.catalogue import engine_for
from geopatch.engines.dissection.cuts import Joint
from geopatch.engines.gls import Coefficients
from geopatch.engines.protocol import Engine, Observations, Posterior
from geopatch.engines.quilt import Quilt
from geopatch.errors import InputError
from geopatch.model.averages import Averager
from geopatch.model.calibration import Calibration
from geopatch.model.description import describe
from geopatch.model.design import Design
from geopatch.model.draws import Draws, batch_size
from geopatch.model.prediction import Prediction
from geopatch.model.stored import Model
from geopatch.model.survey import Survey
from geopatch.options import EngineOptions, Rule
from geopatch.running import Runner, single_threaded_blas

_SITES_AT_ONCE = 1 << 19
_building = threading.Lock()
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
        started = time.perf_counter()
        self.observations = design.observations(self.covariance.nugget)
        self.posterior = self.condition(self.observations)
        scatter = design.replicate_gram(self.covariance.nugget, self.observations)
        self.coefficients = Coefficients(self.posterior.gram + scatter)
        self.timings = {"condition": time.perf_counter() - started}
        self._joint: Joint | None = None
        self.calibration: Calibration | None = None
        if model.calibrate and self.covariance.sill:
            started = time.perf_counter()
            trend = self.coefficients.estimate
            self.calibration = Calibration(
                self.observations,
                self.held_out,
                trend,
                self.covariance,
                options.seed,
                runner,
                noise_is_known=survey.errors is not None or not self.covariance.nugget,
            )
            self.timings["calibrate"] = time.perf_counter() - started

    @property
    def engine(self) -> Engine:
        """The method. It is looked up each time, as its functions could not be pickled."""
        return engine_for(self.options, self.runner)

    def condition(self, observations: Observations) -> Posterior:
        """Run the engine. Without any spatial structure, every method is the same as `local`."""
        if self.covariance.sill and self.options.local_kernels and self.engine.condition_locally:
            freedom = self.design.freedom(self.model.kernel, self.model.given)
            return self.engine.condition_locally(
                observations, self.covariance, self.options, self.runner, freedom
            )
        if self.covariance.sill:
            return self.engine.condition(observations, self.covariance, self.options, self.runner)
        plain = EngineOptions(engine="local")
        return engine_for(plain, self.runner).condition(
            observations, self.covariance, plain, self.runner
        )

    @cached_property
    def held_out(self) -> tuple[Floats, Floats]:
        """Each observation less its prediction from the others, and that residual's variance."""
        return self.coefficients.leave_one_out(self.posterior.deletion)

    @property
    def quiet(self) -> Runner:
        """The runner for work whose caller reports the progress."""
        return Runner(self.runner.threads, None, self.runner.client)

    def nugget_at(self, points: Floats) -> Floats | float:
        """The nugget at embedded points, which varies only with local kernels."""
        if self.options.local_kernels and len(points) and hasattr(self.posterior, "nugget_at"):
            return self.posterior.nugget_at(points)
        return self.covariance.nugget

    def noise_at(self, points: Floats) -> Floats | float:
        """The part of the nugget that predictions include."""
        return self.nugget_at(points) if self.variance == "measurement" else 0.0

    def sites(self, coordinates: Floats, covariates: Covariates | None) -> Sites:
        """Embed sites, leaving out those with a missing coordinate or covariate."""
        given = covariates or {}
        covariates = {name: given[name] for name in self.model.covariates if name in given}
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
            for part in slices(len(points), _SITES_AT_ONCE):
                moments = self.posterior.predict(points[part], runner)
                mean[part], signal[part] = self.coefficients.krige(moments, basis[part])
                scale[part] = self.scale(points[part], basis[part], mean[part], signal[part])
        signal[signal < 1e-140] = 0.0  # what is left of the stand-in for no noise at all
        return Latent(mean + self.design.offset, signal, scale)

    def scale(self, points: Floats, basis: Floats, mean: Floats, signal: Floats) -> Floats:
        """The factor by which calibration scales the variance. `mean` is less the offset."""
        if self.calibration is None:
            return np.ones(len(points))
        return self.calibration.scale(points, basis, mean, signal, self.quiet)

    def predict(
        self,
        coordinates: Floats,
        covariates: Covariates | None = None,
        runner: Runner | None = None,
    ) -> Prediction:
        """The distribution at each site. Progress goes to `runner`, if one is given."""
        sites = self.sites(coordinates, covariates)
        mean, signal, scale = self.latent(sites.points, sites.basis, runner)
        sd = np.sqrt(scale * (signal + self.noise_at(sites.points)))
        return Prediction(sites.spread_out(mean), sites.spread_out(sd), self.model.transform)

    def average(
        self,
        coordinates: Floats,
        groups: Indices,
        weights: Floats,
        covariates: Covariates | None = None,
        runner: Runner | None = None,
    ) -> Prediction:
        """The distribution of the weighted mean over each group of sites, without the nugget."""
        self._require_joint("Averaging over cells (--block) or zones")
        with single_threaded_blas():
            sites = self.sites(coordinates, covariates)
            return Averager(self)(sites, groups, weights, runner or self.quiet)

    def simulate(self, count: int, seed: int) -> Iterator[Draws]:
        """Conditional realizations, in batches. More of them begin with the same ones."""
        self._require_joint("Simulation")
        Rule(int, "", above=0).check("--realizations", count)
        seed, size = EngineOptions(seed=seed).seed, batch_size(self)
        for batch, first in enumerate(range(0, count, size)):
            with single_threaded_blas():
                draws = Draws(self, min(size, count - first), seed, batch)
            yield draws

    def joint(self) -> Joint:
        """What the correlation between sites takes. A map alone does not need it."""
        with _building:
            if self._joint is None:
                stitches = self.options.stitches if self.covariance.sill else 0
                quilt = cast(Quilt, self.posterior)
                self._joint = patchwork.joint(
                    quilt, self.observations, self.covariance, stitches, self.quiet
                )
        return self._joint

    def _require_joint(self, task: str) -> None:
        if self.options.engine not in ("patchwork", "exact"):
            raise InputError(
                f"{task} needs the correlation between sites, which the {self.options.engine} "
                "engine does not give. Use --engine patchwork or exact."
            )

    def summary(self) -> dict[str, Any]:
        """The model and how it was solved, as plain data."""
        tree = getattr(self.posterior, "tree", None)
        found = self.coefficients
        floor, cause = 0.0, None
        if self.calibration and self.calibration.floor:
            floor, cause = self.calibration.floor, self.calibration.floor_cause
        return self.model.summary() | {
            "engine": self.options.engine,
            "patches": None if tree is None else len(tree.leaves),
            "engine_details": getattr(self.posterior, "details", dict)(),
            "space": self.design.space.name,
            "variance": self.variance,
            "variance_floor": floor,
            "variance_floor_cause": cause,
            "coefficients": self.design.trend.report(
                found.estimate, found.covariance, self.design.offset
            ),
        }

    def describe(self, length_unit: str = "") -> list[str]:
        """The model in a few lines of plain words."""
        return describe(self.model, self.summary(), self.survey.axes, length_unit)
