"""The jobs as Python functions. Each takes the options and the outputs of its command."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from geopatch.gis.batch import Batch, run
from geopatch.gis.call import Call
from geopatch.gis.docstrings import documented
from geopatch.gis.results import FittedModel, Validation
from geopatch.gis.surface import Realizations, Surface
from geopatch.gis.writers import features_frame
from geopatch.jobs.declarations import JOBS
from geopatch.running import Progress

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@documented(JOBS["krige"])
def krige(
    points: Any,
    value: str | Sequence[str],
    *,
    client: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> Surface | Batch:
    """Map the kriged mean and variance of a point layer.

    Returns a `Surface`, whose cells are computed when they are first read or saved.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> known = {"crs": "EPSG:32633", "kernel": "exponential(sill=1, range=50)"}
    >>> surface = geopatch.krige(wells, "v", resolution=10, bounds=(0, 0, 100, 80), **known)
    >>> surface.mean.shape
    (8, 10)
    """
    return run("krige", Surface, points, value, options, client, progress)


@documented(JOBS["predict"])
def predict(
    points: Any,
    value: str | Sequence[str],
    at: Any,
    *,
    client: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> GeoDataFrame | Batch:
    """Predict at the rows of another layer or table, given as a path or a data frame.

    Returns a GeoDataFrame with the rows, order and index of `at`, and the new columns `mean`,
    `variance` and any that `quantile` and `exceed` ask for. With one coordinate it is a DataFrame.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> known = {"crs": "EPSG:32633", "kernel": "exponential(sill=1, range=50)"}
    >>> sites = pandas.DataFrame({"x": [40], "y": [50]}, index=["farm"])
    >>> geopatch.predict(wells, "v", sites, **known)["mean"].round(3).to_dict()
    {'farm': 4.0}
    """
    return run("predict", _frame, points, value, options | {"at": at}, client, progress)


@documented(JOBS["fit"])
def fit(
    points: Any,
    value: str | Sequence[str],
    *,
    client: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> FittedModel | Batch:
    """Fit the covariance, trend and transform of a point layer.

    Returns a `FittedModel`, which the other functions and `Kriging` take as `model`.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> model = geopatch.fit(wells, "v", crs="EPSG:32633", kernel="exponential(range=50)")
    >>> model.kernel.terms[0].range
    50.0
    """
    return run("fit", _model, points, value, options, client, progress)


@documented(JOBS["validate"])
def validate(
    points: Any,
    value: str | Sequence[str],
    *,
    client: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> Validation | Batch:
    """Score one or more engines by cross-validation. `engine` is one name or a list.

    Returns a `Validation`, which prints as the table of scores.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> known = {"crs": "EPSG:32633", "kernel": "exponential(sill=1, range=50)"}
    >>> list(geopatch.validate(wells, "v", engine=["patchwork", "exact"], **known).scores)
    ['patchwork', 'exact']
    """
    return run("validate", Validation, points, value, options, client, progress)


@documented(JOBS["simulate"])
def simulate(
    points: Any,
    value: str | Sequence[str],
    realizations: int,
    *,
    client: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> Realizations | Batch:
    """Draw equally likely maps that agree with the points. The same `seed` gives the same maps.

    Returns `Realizations`, which are drawn when they are first read or saved.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> known = {"crs": "EPSG:32633", "kernel": "exponential(sill=1, range=50)"}
    >>> draws = geopatch.simulate(wells, "v", 3, resolution=10, bounds=(0, 0, 100, 80), **known)
    >>> draws.values.shape
    (3, 8, 10)
    """
    options["realizations"] = realizations
    return run("simulate", Realizations, points, value, options, client, progress)


@documented(JOBS["zonal"])
def zonal(
    points: Any,
    value: str | Sequence[str],
    zones: Any,
    *,
    client: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> GeoDataFrame | Batch:
    """Estimate the mean and the total over polygons: a path, a GeoDataFrame or shapely geometry.

    Returns a GeoDataFrame with the rows, order and index of `zones`, and the new columns `mean`,
    `variance`, `mean_se`, `total`, `total_se` and `zone_area`. Areas are in the square of the
    unit of the points' CRS, or in square metres for longitude and latitude.

    Each limit T of `exceed` or `below` adds the area past it and its standard error, as
    `area_exceed_T` and `area_exceed_T_se` in square metres, and again in hectares. With `classes`,
    the zones get `area_NAME` and `area_NAME_se` for each class, and no mean.

    >>> import geopatch, geopandas, pandas, shapely
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> known = {"crs": "EPSG:3035", "kernel": "exponential(sill=1, range=50)"}
    >>> plots = geopandas.GeoSeries([shapely.box(0, 0, 50, 40)], crs="EPSG:3035")
    >>> geopatch.zonal(wells, "v", plots, **known)["zone_area"].round().tolist()
    [2000.0]
    """
    return run("zonal", _frame, points, value, options | {"zones": zones}, client, progress)


def _frame(call: Call, result: Any) -> GeoDataFrame:
    return features_frame(result.features)


def _model(call: Call, result: Any) -> FittedModel:
    return FittedModel(**vars(result.model), _inputs=call.inputs)
