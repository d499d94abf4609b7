"""The one place that turns an engine's moments into the distribution of a value.

On the kriged scale, with m and v the engine's kriged columns and variance, f the trend's columns
at a site, and β the trend's estimate with covariance V,

    mean     = offset + m₀ + (f − m₁)ᵀ β
    signal   = v + (f − m₁)ᵀ V (f − m₁)
    variance = scale × (signal + noise)

where `scale` is the calibration's. Maps, draws, averages and scores all come through here.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats
from geopatch.model.bounds import Bounds
from geopatch.model.calibration import Calibration
from geopatch.model.prediction import Prediction
from geopatch.model.transforms import Transform
from geopatch.running import Runner
from geopatch.solver.gls import Coefficients
from geopatch.solver.posterior import Moments


class Latent(NamedTuple):
    """On the kriged scale: the mean, the signal's uncalibrated variance, and the calibration."""

    mean: Floats
    signal: Floats
    scale: Floats


@dataclass(frozen=True, eq=False)
class Predictive:
    """The trend, calibration, transform and bounds. `offset` was taken off the kriged values.

    If tracks were levelled, `track_errors` has the variances that predictions include of the nugget
    and of a new track's error.
    """

    coefficients: Coefficients
    offset: float
    transform: Transform
    bounds: Bounds
    calibration: Calibration | None
    runner: Runner
    track_errors: tuple[float, float] | None = None

    def of_the_ground(self) -> Predictive:
        """The same, for predictions that leave out the nugget and the error of a new track."""
        return replace(self, track_errors=self.track_errors and (0.0, 0.0))

    def latent(self, moments: Moments, points: Floats, basis: Floats) -> Latent:
        """From an engine's moments at embedded points, whose trend columns are `basis`."""
        mean, signal = self.coefficients.krige(moments, basis)
        if self.calibration is None or not self.track_errors:
            return self.calibrated(mean, signal, points)
        # Calibration knows the ground's roughness, which does not widen the tracks' errors.
        doubt, (nugget, of_track) = self.coefficients.doubt(moments, basis), self.track_errors
        ground = self.calibrated(mean, np.maximum(signal - doubt, 0.0), points)
        share = (ground.signal + nugget) / (signal + nugget + of_track + 1e-300)
        return Latent(ground.mean, signal, 1 + (ground.scale - 1) * share)

    def calibrated(
        self, mean: Floats, signal: Floats, points: Floats, *, held_out: bool = False
    ) -> Latent:
        """From a mean less the offset. With `held_out`, the points are left-out samples."""
        scale = np.ones(len(points))
        if self.calibration is not None:
            scale = self.calibration.scale(points, mean, signal, held_out=held_out)
        # Less than this is what remains of the stand-in for no noise at all.
        return Latent(mean + self.offset, np.where(signal < 1e-140, 0.0, signal), scale)

    def distribution(self, latent: Latent, noise: Floats | float) -> Prediction:
        """The distribution of the signal plus noise of this variance."""
        sd = np.sqrt(latent.scale * (latent.signal + noise))
        return Prediction(latent.mean, sd, self.transform, self.bounds)

    def realized(self, latent: Latent, errors: Floats) -> Floats:
        """Values in the data's units, from uncalibrated draws of the error, (sites, draws)."""
        scores = errors * np.sqrt(latent.scale)[:, None] + latent.mean[:, None]
        return self.distribution(latent, 0.0).value(scores)
