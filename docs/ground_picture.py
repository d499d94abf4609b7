"""Draws images/ground.jpg: `python -m docs.ground_picture`, from the top of a clone."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.ridges import ridges
from geopatch import Kriging


def main() -> None:
    """The same samples of meandering ridges, mapped with and without adapting."""
    survey, axis = ridges(3000, 1), np.linspace(0, 1, 400)
    cells = np.column_stack([each.ravel() for each in np.meshgrid(axis, axis)])
    figure = Figure((10, 5.45), dpi=110, layout="constrained")
    for axes, adapt, title in zip(figure.subplots(1, 2), (False, None), ("--no-adapt", "Default")):
        model = Kriging(adapt=adapt).fit(survey.points, survey.values)
        error = np.sqrt(np.mean((model.predict(survey.sites) - survey.truth) ** 2))
        axes.imshow(np.reshape(model.predict(cells), (400, 400)), origin="lower", vmin=-3, vmax=3)
        axes.set(title=f"{title}: RMSE {error:.2f}", xticks=[], yticks=[])
    figure.savefig(Path(__file__).parent / "images" / "ground.jpg", pil_kwargs={"quality": 85})


if __name__ == "__main__":
    main()
