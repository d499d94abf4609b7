"""What `geopatch.fit` and `geopatch.validate` return."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geopatch.errors import InputError
from geopatch.files.staging import Stage
from geopatch.gis.call import Call
from geopatch.gis.writers import features_frame
from geopatch.jobs.component_validation import ComponentComparison
from geopatch.jobs.validate import Comparison
from geopatch.model.fitted import Model
from geopatch.model.model_file import model_json

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@dataclass(frozen=True, repr=False)
class FittedModel(Model):
    """A model without its samples, made by `fit`. Give it as `model` to a function or `Kriging`.

    `kernel` is the fully specified kernel. The other attributes are not public.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> model = geopatch.fit(wells, "v", crs="EPSG:32633", kernel="exponential(sill=1, range=50)")
    >>> model.kernel
    exponential(sill=1, range=50)
    """

    _inputs: tuple[Path, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return f"<FittedModel of {self.value!r}: {self.kernel!r}>"

    def save(self, path: Any, *, overwrite: bool = False) -> None:
        """Write the model file, which later versions read too.

        - `path`: the file, which is JSON.
        - `overwrite` (default: False): whether it may replace an existing file.

        >>> model.save("model.json")
        """
        with Stage([path], self._inputs, overwrite).writing() as stage:
            stage.path(path).write_text(model_json(self), encoding="utf-8")


class Validation:
    """The scores and residuals of a cross-validation, made by `validate`. It prints as a table.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> known = {"crs": "EPSG:32633", "kernel": "exponential(sill=1, range=50)"}
    >>> validation = geopatch.validate(wells, "v", **known)
    >>> validation.residuals["observed"].tolist()
    [1.0, 2.0, 4.0, 3.0]
    """

    def __init__(self, call: Call, comparison: Comparison | ComponentComparison) -> None:
        self._call, self._comparison = call, comparison

    def __repr__(self) -> str:
        return "\n".join(self._comparison.table())

    @property
    def scores(self) -> dict[str, dict[str, float | None]]:
        """Each engine's scores by name, as `geopatch validate --json` prints them."""
        return self._comparison.scores()

    @property
    def residuals(self) -> GeoDataFrame:
        """A GeoDataFrame with a row for each engine and sample, and its held-out prediction."""
        return features_frame(self._comparison.residuals())

    @property
    def confusion(self) -> Any:
        """With `classes`, a DataFrame that counts the predicted classes for each observed one."""
        if not self._comparison.samples.survey.classes:
            raise InputError("A confusion matrix counts classes, so it needs classes=True.")
        return features_frame(self._comparison.products()["confusion"]())

    def save(self, path: Any, *, overwrite: bool = False) -> None:
        """Write the residuals.

        - `path`: a .csv or .xlsx file, or one in any vector format.
        - `overwrite` (default: False): whether it may replace an existing file.

        >>> validation.save("residuals.csv")
        """
        self._call.write(self._comparison, self._call.outputs_for(overwrite, output=path))
