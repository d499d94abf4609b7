"""The public data sets, with their fixed splits. docs/benchmarks.md says where they come from."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from geopatch.errors import listening
from geopatch.model.screening import screen
from geopatch.model.survey import Survey


class Layout(NamedTuple):
    """The columns of a data set."""

    value: str
    coordinates: tuple[str, ...]
    geographic: bool = False


class Split(NamedTuple):
    """The training rows, and the held-out ones."""

    train: Survey
    test: Survey


LAYOUTS = {
    "heaton": Layout("temp", ("x", "y")),
    "ozone": Layout("ozone", ("lon", "lat"), geographic=True),
    "ice": Layout("thickness", ("x", "y")),
    "drillholes": Layout("CU", ("x", "y", "z")),
    "rainfall": Layout("precip", ("longitude", "latitude"), geographic=True),
    "co2": Layout("co2avgret", ("lon", "lat"), geographic=True),
    "protein": Layout("RMSD", tuple(f"F{number}" for number in range(1, 10))),
}


def path_of(name: str) -> Path:
    """Where a data set is kept."""
    path = Path(os.environ.get("GEOPATCH_DATA", "../shared/data")) / f"{name}.csv"
    path = path if path.exists() else path.with_suffix(".csv.gz")
    if not path.exists():
        raise SystemExit(f"{path} is missing. Set GEOPATCH_DATA to the folder of the data sets.")
    return path


def load(
    name: str,
    further: tuple[str, ...] = (),
    covariates: tuple[str, ...] = (),
    errors: str | None = None,
) -> Split:
    """A data set's split, with any `further` coordinates, covariates and error column."""
    layout, table = LAYOUTS[name], pd.read_csv(path_of(name))
    axes = (*layout.coordinates, *further)
    whole = Survey(
        coordinates=table[list(axes)].to_numpy(float).copy(),
        values=table[layout.value].to_numpy(float),
        geographic=layout.geographic,
        covariates={column: table[column].to_numpy(float) for column in covariates},
        errors=table[errors].to_numpy(float) if errors else None,
        value_name=layout.value,
        axis_names=axes,
    )
    held_out = table["test"].to_numpy() == 1
    with listening(lambda _: None, divert=True):
        return Split(screen(whole.take(~held_out)), whole.take(held_out))
