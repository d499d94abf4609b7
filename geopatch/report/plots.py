"""`--plot`: the figure of a result, as a file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from geopatch.jobs.variogram import VariogramTable
from geopatch.report.drawing import PRINT_DPI, render
from geopatch.report.maps import main_figure
from geopatch.report.names import picture_format
from geopatch.report.variograms import variogram_figure


def write_plot(result: Any, path: Any) -> None:
    """Save the figure of a map or a variogram in the format that the name asks for."""
    draw = variogram_figure if isinstance(result, VariogramTable) else main_figure
    Path(path).write_bytes(render(draw(result), picture_format(path), PRINT_DPI))
