"""One model for all the engines that a benchmark compares."""

from __future__ import annotations

from geopatch.engines.options import EngineOptions
from geopatch.model.fitted import Model
from geopatch.model.specification import fit_model
from geopatch.model.survey import Survey
from geopatch.options import ModelOptions
from geopatch.running import Runner


def shared_fit(
    survey: Survey, kernel: str | None = None, engine: EngineOptions | None = None
) -> Model:
    """Fit one stationary kernel, as the papers do. Levelling and despiking would add time."""
    options = ModelOptions(kernel=kernel, tracks="none", outliers="keep", adapt=False)
    return fit_model(survey, options, engine or EngineOptions(), Runner())[0]
