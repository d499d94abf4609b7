"""`geopatch.design`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from geopatch.gis.batch import Batch, run
from geopatch.gis.call import Call
from geopatch.gis.docstrings import documented
from geopatch.gis.writers import features_frame
from geopatch.jobs.declarations import JOBS
from geopatch.running import Progress

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@documented(JOBS["design"])
def design(
    points: Any,
    value: str | Sequence[str],
    add: int,
    *,
    client: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> GeoDataFrame | Batch:
    """Choose where to sample next, to lower the mean variance or the doubt about a limit.

    Returns a GeoDataFrame of `add` points in the order of their `rank`. `gain` is what each takes
    off the mean variance or doubt, `remaining` is what it leaves, and `mean` and `variance` are
    today's prediction there. Rows of `candidates` keep their fields and index.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> known = {"crs": "EPSG:32633", "kernel": "exponential(sill=1, range=50)"}
    >>> farms = pandas.DataFrame({"x": [38, 75], "y": [48, 65]}, index=["near", "far"])
    >>> geopatch.design(wells, "v", 1, candidates=farms, **known)["rank"].to_dict()
    {'far': 1}
    """
    return run("design", _chosen, points, value, options | {"add": add}, client, progress)


def _chosen(call: Call, result: Any) -> GeoDataFrame:
    return features_frame(result.features)
