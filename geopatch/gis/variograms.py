"""`geopatch.variogram`, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from geopatch.gis.batch import Batch, run
from geopatch.gis.call import Call
from geopatch.gis.docstrings import documented
from geopatch.gis.writers import features_frame
from geopatch.jobs.declarations import JOBS
from geopatch.jobs.variogram import VariogramTable
from geopatch.running import Progress

if TYPE_CHECKING:
    from pandas import DataFrame

    from geopatch.covariance.kernels import Kernel


@documented(JOBS["variogram"])
def variogram(
    points: Any,
    value: str | Sequence[str],
    *,
    client: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> Variogram | Batch:
    """Compare the samples' variogram with that of the model which a map would use, by direction.

    Returns a `Variogram`, which can be drawn, read as a table, or saved as either.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> known = {"crs": "EPSG:32633", "kernel": "exponential(sill=1, range=50)"}
    >>> table = geopatch.variogram(wells, "v", lag=70, cutoff=140, **known).table
    >>> table.query("direction == 'all'")["pairs"].tolist()
    [3, 3]
    """
    return run("variogram", Variogram, points, value, options, client, progress)


class Variogram:
    """The empirical and the fitted variogram, made by `variogram`. It prints as a table.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> found = geopatch.variogram(wells, "v", crs=32633, kernel="exponential(sill=1, range=50)")
    >>> found.kernel
    exponential(sill=1, range=50)
    """

    def __init__(self, call: Call, result: VariogramTable) -> None:
        self._call, self._result = call, result

    def __repr__(self) -> str:
        return self.table.to_string(index=False)

    def _repr_png_(self) -> bytes:
        from geopatch.report.drawing import render
        from geopatch.report.variograms import variogram_figure

        return render(variogram_figure(self._result), dpi=90)

    @property
    def table(self) -> DataFrame:
        """A DataFrame of `direction`, `distance`, `pairs`, `semivariance` and `model`."""
        return features_frame(self._result.features())

    @property
    def kernel(self) -> Kernel:
        """The fully specified kernel."""
        return self._result.field.model.kernel

    def plot(self) -> Any:
        """Draw it in a new pyplot figure, and return that.

        >>> found.plot().savefig("variogram.png", dpi=50)
        """
        from matplotlib import pyplot

        from geopatch.report.variograms import variogram_figure

        return variogram_figure(self._result, pyplot.figure(layout="none"))

    def save(self, path: Any, *, overwrite: bool = False) -> None:
        """Write the figure or the table, as the name asks.

        - `path`: a .png, .jpg, .pdf or .svg file, or else a table such as .csv or .xlsx.
        - `overwrite` (default: False): whether it may replace an existing file.

        >>> found.save("variogram.csv")
        """
        self._call.write(self._result, self._call.outputs_for(overwrite, output=path))
