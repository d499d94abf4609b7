"""The record of a run, as JSON."""

from __future__ import annotations

import json
import math
import os
import platform
from typing import Any

import numpy as np
import scipy

from geopatch.compiled.library import chosen
from geopatch.geometry.target import TargetGrid
from geopatch.jobs.job import Job
from geopatch.jobs.samples import Samples
from geopatch.model.description import summarise
from geopatch.model.field import Field
from geopatch.tables.part_rows import PartRows
from geopatch.version import __version__

FORMAT_VERSION = 1


def run_record(
    job: Job, samples: Samples, target: TargetGrid, field: Field, results: dict[str, Any]
) -> dict[str, Any]:
    """Describe a map: its data, model, grid and `results`, and how the run went."""
    grid, crs, model = target.grid, target.crs, summarise(field)
    record = {
        "format_version": FORMAT_VERSION,
        "value": samples.survey.value_name,
        **({} if job.group is None else {"group": job.group}),
        **({} if samples.units is None else {"value_units": samples.units}),
        "columns": samples.columns,
        **({"parts": len(job.parts)} if job.parts else {}),
        "engine": model["engine"],
        "kernel": model["kernel"],
        "points_used": samples.count,
        "points_dropped": samples.dropped,
        **results,
        "model": model,
        "grid": {
            "crs": crs and (crs.authority or crs.wkt),
            "bounds": grid.bounds,
            "resolution": (grid.cell_width, grid.cell_height),
            "width": grid.width,
            "height": grid.height,
        },
        "units": {"range": samples.range_unit, "grid": crs and crs.unit},
        "options": job.settings.given(),
        "warnings": [str(warning) for warning in job.warnings],
        "timings": {**job.timings, **{f"model.{key}": time for key, time in field.timings.items()}},
        "versions": {
            "geopatch": __version__,
            "kernels": chosen().name,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            **job.host.versions(),
        },
    }
    if isinstance(rows := samples.survey.rows, PartRows):
        for outlier in results.get("outliers") or ():
            outlier["part"], outlier["row"] = rows.numbering.find(outlier["row"])
    return plain(record)


def to_json(content: Any) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(plain(content), indent=2, allow_nan=False) + "\n"


def plain(item: Any) -> Any:
    """The same content in the types of JSON, with None for a number that is not finite."""
    if isinstance(item, (np.ndarray, np.generic)):
        item = item.tolist()
    if isinstance(item, dict):
        return {str(key): plain(value) for key, value in item.items()}
    if isinstance(item, (list, tuple)):
        return [plain(value) for value in item]
    if isinstance(item, float):
        return item if math.isfinite(item) else None
    if item is None or isinstance(item, (str, int)):
        return item
    text = str(item)
    return text if isinstance(item, os.PathLike) or "\n" not in text else f"<{type(item).__name__}>"
