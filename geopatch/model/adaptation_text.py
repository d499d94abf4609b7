"""An adaptation as a model file keeps it: its table in half precision, deflated, in base 64."""

from __future__ import annotations

import base64
import math
import zlib
from typing import Any

import numpy as np

from geopatch.covariance.adaptation import Adaptation, plain_space
from geopatch.covariance.kernels import Spherical, structures_of
from geopatch.covariance.lattice import Lattice
from geopatch.covariance.spaces import Region, Space, Sphere
from geopatch.limits import MAX_LATTICE_NODES
from geopatch.model.fitted import Model

_HALF = np.dtype("<f2")
_LARGEST = 50.0  # of a logarithm in the table
_DAMAGED = "its adaptation is damaged"


def adaptation_as_json(adaptation: Adaptation) -> dict[str, Any]:
    """Its space, its lattice and its table."""
    lattice, packed = adaptation.lattice, zlib.compress(adaptation.table.astype(_HALF).tobytes())
    return {
        "space": adaptation.space.name,
        "origin": adaptation.space.origin.tolist(),
        "corner": lattice.low.tolist(),
        "step": lattice.step,
        "nodes": list(lattice.shape),
        "spent": adaptation.spent,
        "table": base64.b64encode(packed).decode(),
    }


def adaptation_from_json(document: dict[str, Any], model: Model) -> Adaptation:
    """The adaptation of this model. Damage raises ValueError, TypeError or KeyError."""
    origin, corner = (np.array(document[key], dtype=float) for key in ("origin", "corner"))
    step, spent, shape = float(document["step"]), float(document["spent"]), tuple(document["nodes"])
    terms = [term for term in structures_of(model.kernel) if term.sill]
    names = (Region.name, Sphere.name) if model.geographic else (Space.name,)
    if document["space"] not in names or origin.shape != (model.dimensions,):
        raise ValueError(_DAMAGED)
    space = plain_space(document["space"], origin)
    sound = (
        corner.shape == (len(shape),) == (space.horizontal,) != (1,)
        and all(type(count) is int and count > 2 for count in shape)
        and math.prod(shape) <= MAX_LATTICE_NODES
        and np.isfinite([*origin, *corner]).all()
        and 0 < step < math.inf
        and 0 <= spent < _LARGEST
        and terms
        and not any(isinstance(term, Spherical) for term in terms)
    )
    if not sound:
        raise ValueError(_DAMAGED)
    lattice, columns = Lattice(corner, step, shape), (6 if space.round else 2) + len(terms) + 1
    size, inflating = _HALF.itemsize * lattice.size * columns, zlib.decompressobj()
    try:
        content = inflating.decompress(base64.b64decode(document["table"], validate=True), size + 1)
    except (zlib.error, ValueError) as error:
        raise ValueError(_DAMAGED) from error
    if len(content) != size or not inflating.eof:
        raise ValueError(_DAMAGED)
    table = np.frombuffer(content, _HALF).astype(float).reshape(-1, columns)
    if not (np.abs(table) < _LARGEST).all():
        raise ValueError(_DAMAGED)
    return Adaptation(space, lattice, table, spent)
