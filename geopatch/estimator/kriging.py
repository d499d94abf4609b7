"""`Kriging`: the scikit-learn face of the model, which does not depend on scikit-learn."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.diagnostics.cautions import check_scores
from geopatch.diagnostics.validation import quick_scores
from geopatch.engines.options import EngineOptions
from geopatch.engines.table import DEFAULT
from geopatch.errors import InputError
from geopatch.estimator.features import Features, as_target, not_fitted
from geopatch.estimator.lines import with_lines
from geopatch.estimator.regressor import Regressor
from geopatch.model.conditioning import condition_field
from geopatch.model.description import summarise
from geopatch.model.draws import simulate
from geopatch.model.field import Field
from geopatch.model.model_file import load_model
from geopatch.model.screening import screen
from geopatch.model.survey import Survey
from geopatch.options import TRACK_WORDS, ModelOptions, listing
from geopatch.running import Runner
from geopatch.scheduler import with_client


class _Unreadable:
    """A parameter that only `get_params` shows.

    scikit-learn takes anything with an attribute `transform` for a transformer, and calls it.
    """

    def __get__(self, estimator: Any, owner: Any = None) -> Any:
        raise AttributeError("Kriging is no transformer. Its option is get_params()['transform'].")

    def __set__(self, estimator: Any, value: Any) -> None:
        vars(estimator)["transform"] = value


def _track_column(options: ModelOptions) -> Any:
    """The column of X that names the tracks, by the options or by their model file."""
    tracks = options.tracks
    if tracks is None and options.model is not None:
        tracks = load_model(options.model).tracks
    return None if tracks in TRACK_WORDS else tracks


_OWN_PARAMETERS = (
    "- `geographic` (default: False): the first two coordinates are longitude and latitude.",
    "- `threads` (default: None): threads to use. By default one a core.",
    "- `scheduler` (default: None): the address of a Dask scheduler to run on.",
    "- `client` (default: None): a dask.distributed client to run on.",
)


@listing([*ModelOptions.declared(), *EngineOptions.declared()], *_OWN_PARAMETERS)
class Kriging(Regressor):
    """Kriging in any number of dimensions.

    The columns of X are coordinates, except those that `covariate`, `error_field` and `tracks`
    name, by position or, for a DataFrame, by label. Longitude and latitude are in degrees. `model`
    is the path of a model file, or what `geopatch.fit` returns. `barrier` and `direction` are
    lines in the coordinates of X: (k, 2) arrays, or objects with a `__geo_interface__`.

    After `fit`, `kernel_` is the fully specified kernel and `coefficients_` describes the trend.

    >>> model = Kriging(kernel="exponential(sill=1, range=2)").fit([[0], [1], [3]], [1, 2, 0])
    >>> model.predict([[1.0]]).round(6)
    array([2.])
    """

    transform = _Unreadable()

    def __init__(
        self,
        *,
        kernel: Any = None,
        model: Any = None,
        mean: float | None = None,
        trend: str = "constant",
        covariate: Any = None,
        transform: str = "none",
        error_field: Any = None,
        variance: str = "measurement",
        calibrate: bool | None = None,
        tracks: Any = None,
        outliers: str | None = None,
        minimum: float | None = None,
        maximum: float | None = None,
        adapt: bool | None = None,
        isotropic: bool = False,
        direction: Any = None,
        barrier: Any = None,
        engine: str = DEFAULT.name,
        partition: str | None = None,
        patch_size: int | None = None,
        stitches: int | None = None,
        local_kernels: bool = False,
        engine_fit: bool = False,
        boundary_degree: int | None = None,
        refinements: int | None = None,
        elements: int | None = None,
        published_variance: bool = False,
        published_weights: bool = False,
        pseudo_inputs: float | None = None,
        neighbours: int | None = None,
        seed: int = 0,
        geographic: bool = False,
        threads: int | None = None,
        scheduler: str | None = None,
        client: Any = None,
    ) -> None:
        given = locals()
        vars(self).update({name: given[name] for name in Kriging._defaults()})

    def __getstate__(self) -> dict[str, Any]:
        """A client cannot be pickled, as for `n_jobs`, so its scheduler's address goes instead."""
        state = dict(vars(self))
        if state["client"] is not None:
            state.update(client=None, scheduler=getattr(state["client"].scheduler, "address", None))
        return state

    def fit(self, X: Any, y: Any) -> Kriging:
        """Fit what the arguments leave out, and condition on the samples. Return the estimator.

        - `X`: an array or DataFrame of (samples, columns).
        - `y`: the value of each sample.

        >>> model.fit([[0], [1], [3]], [1, 2, 0]).kernel_
        exponential(sill=1, range=2)
        """
        given = vars(self)  # a subclass may fix some parameters, and not list them
        model = ModelOptions(**{each.name: given[each.name] for each in ModelOptions.declared()})
        engine = EngineOptions(**{each.name: given[each.name] for each in EngineOptions.declared()})
        features = Features(X, model.covariate, model.error_field, _track_column(model))
        coordinates, covariates, errors = features.split(X)
        if given["geographic"] and coordinates.shape[1] < 2:
            raise InputError("With geographic=True, X needs a longitude and a latitude column.")
        survey = Survey(
            coordinates,
            as_target(y, len(coordinates)),
            bool(given["geographic"]),
            covariates,
            errors,
            value_name="y",
            axis_names=features.axis_names,
            track_labels=features.track_labels(X),
        )

        def build(client: Any) -> Field:
            runner = Runner(given["threads"], None, client)
            return condition_field(with_lines(screen(survey), model), model, engine, runner)

        self._field: Field = with_client(build, given["client"], given["scheduler"])
        check_scores(quick_scores(self._field), self._field.survey, self._field.model)
        self._features = features
        self.n_features_in_ = features.count
        vars(self).pop("feature_names_in_", None)
        if features.labels is not None:
            self.feature_names_in_ = np.array(features.labels, dtype=object)
        self.kernel_ = self._field.model.kernel
        self.coefficients_ = summarise(self._field)["coefficients"]
        return self

    def _fitted(self) -> Field:
        if "_field" not in vars(self):
            raise not_fitted()
        return self._field

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """Return the kriged mean at each row, in the unit of y.

        - `X`: the sites, with the same columns as in `fit`.
        - `return_std` (default: False): whether to return (mean, standard deviation).

        >>> mean, deviation = model.predict([[2.0]], return_std=True)
        >>> deviation.round(2)
        array([0.69])
        """
        field = self._fitted()
        coordinates, covariates, _ = self._features.split(X)
        prediction = field.predict(coordinates, covariates)
        return (prediction.mean, np.sqrt(prediction.variance)) if return_std else prediction.mean

    def sample(self, X: Any, realizations: int = 1, seed: int | None = None) -> Floats:
        """Return conditional realizations, as (rows, realizations) in the unit of y.

        - `X`: the sites, with the same columns as in `fit`.
        - `realizations` (default: 1): how many to draw.
        - `seed` (default: None): the seed of the draws. By default it is the estimator's.

        >>> model.sample([[0.5], [2.0]], realizations=3).shape
        (2, 3)
        """
        field = self._fitted()
        coordinates, covariates, _ = self._features.split(X)
        batches = simulate(field, realizations, field.options.seed if seed is None else seed)
        return np.hstack([draws.at(coordinates, covariates) for draws in batches])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the coefficient of determination, R², of the predictions.

        - `X`: the sites, with the same columns as in `fit`.
        - `y`: the true value at each.
        - `sample_weight` (default: None): the weight of each row. By default they are equal.

        >>> round(model.score([[0], [1], [3]], [1, 2, 0]), 6)
        1.0
        """
        mean = np.asarray(self.predict(X))
        truth = as_target(y, len(mean))
        average = partial(np.average, weights=sample_weight)
        error, spread = average((truth - mean) ** 2), average((truth - average(truth)) ** 2)
        return float(1 - error / spread) if spread else float(error == 0)
