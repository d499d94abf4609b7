"""Barriers as a model file keeps them: a line of well-known text each, which any GIS reads."""

from __future__ import annotations

from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.model.fitted import Model

_START, _END = "LINESTRING (", ")"


def barriers_as_json(model: Model) -> dict[str, Any]:
    """The barriers and their CRS, with every digit."""
    texts = (", ".join(f"{x!r} {y!r}" for x, y in line.tolist()) for line in model.barriers)
    return {"crs": model.barrier_crs, "lines": [_START + text + _END for text in texts]}


def barriers_from_json(document: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Model` that hold them. Damage raises ValueError or KeyError."""
    crs, lines = document["crs"], document["lines"]
    if not (isinstance(lines, list) and isinstance(crs, (str, type(None)))):
        raise ValueError("its barriers are damaged")
    return {"barriers": tuple(map(_line, lines)), "barrier_crs": crs}


def _line(text: Any) -> Floats:
    if isinstance(text, str) and text.startswith(_START) and text.endswith(_END):
        vertices = [pair.split() for pair in text[len(_START) : -len(_END)].split(",")]
        if len(vertices) > 1 and all(len(vertex) == 2 for vertex in vertices):
            line = np.array(vertices, dtype=float)
            if np.isfinite(line).all():
                return line
    raise ValueError("its barriers are damaged")
