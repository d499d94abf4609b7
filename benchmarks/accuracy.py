"""Held-out scores with no model options: `python -m benchmarks.accuracy [NAME ...]`."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks.datasets import Split, load
from benchmarks.names import chosen_names
from benchmarks.tables import print_table
from geopatch.diagnostics.scores import score
from geopatch.engines.options import EngineOptions
from geopatch.errors import listening
from geopatch.model.conditioning import condition_field
from geopatch.model.field import Field
from geopatch.model.prediction import Prediction
from geopatch.options import ModelOptions
from geopatch.running import Runner

SCORES = ("rmse", "mae", "nlpd", "crps", "interval_score", "coverage")


@dataclass(frozen=True)
class Case:
    """A data set, and the columns that it is given besides the usual ones."""

    name: str
    label: str = ""
    columns: dict[str, Any] = field(default_factory=dict)


CASES = (
    Case("heaton"),
    Case("ozone"),
    Case("ice"),
    Case("drillholes"),
    Case("rainfall"),
    Case("rainfall", "with elevation", {"covariates": ("elevation",)}),
    Case("co2"),
    Case("co2", "with day", {"further": ("day",)}),
    Case("co2", "with day and co2std", {"further": ("day",), "errors": "co2std"}),
    Case("protein"),
)


def held_out_scores(fitted: Field, split: Split) -> list[float]:
    """The scores on the test rows, whose own known errors count in their variance."""
    test = split.test
    sites = fitted.sites(test.coordinates, test.covariates)
    mean, signal, scale = fitted.latent(sites.points, sites.basis)
    known = 0.0 if test.errors is None else test.errors**2
    sd = np.sqrt(scale * (signal + fitted.nugget_at(sites.points) + known))
    found = score(test.values, Prediction(mean, sd, fitted.model.transform))
    return [found[name] for name in SCORES]


def main(names: list[str]) -> None:
    """Print the table, and the kernels that were chosen."""
    rows: list[list[Any]] = []
    for case in CASES:
        if case.name not in names:
            continue
        split, label = load(case.name, **case.columns), f"{case.name} {case.label}".strip()
        with listening(lambda warning: print(f"  {warning}", file=sys.stderr), divert=True):
            fitted = condition_field(split.train, ModelOptions(), EngineOptions(), Runner())
        print(f"{label}: {fitted.model.kernel}", file=sys.stderr)
        ratio = fitted.timings["fit"] / fitted.timings["condition"]
        rows.append([label, *held_out_scores(fitted, split), ratio])
    header = ("RMSE", "MAE", "NLPD", "CRPS", "interval score", "95% coverage", "fit / conditioning")
    print_table(("data", *header), rows)


if __name__ == "__main__":
    main(chosen_names((case.name for case in CASES), __doc__))
