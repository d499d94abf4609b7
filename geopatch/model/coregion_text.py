"""Secondary values and their coregionalisation, as a model file keeps them."""

from __future__ import annotations

from typing import Any

import numpy as np

from geopatch.covariance.coregional import Coregionalisation
from geopatch.covariance.kernels import Kernel, is_fixed, nugget_of, structures_of
from geopatch.covariance.spec import parse_kernel


def coregion_from_json(
    document: dict[str, Any], kernel: Kernel, variables: int
) -> Coregionalisation:
    """The model of so many variables, of which the first must have this `kernel`.

    Damage raises ValueError, TypeError or KeyError.
    """
    terms = [parse_kernel(term["structure"]) for term in document["terms"]]
    structures = tuple(each for term in terms for each in structures_of(term))
    matrices = np.array([*(term["sills"] for term in document["terms"]), document["nugget"]], float)
    sound = (
        len(structures) == len(terms) > 0
        and all(is_fixed(term) and term.sill == 1 for term in structures)
        and matrices.shape == (len(terms) + 1, variables, variables)
        and np.isfinite(matrices).all()
        and (matrices.sum(axis=0).diagonal() > 0).all()
    )
    if not sound:
        raise ValueError("its coregionalisation is damaged")
    found = Coregionalisation(structures, matrices[:-1], matrices[-1])
    unit = found.scaled(found.total.diagonal() ** -0.5)
    unit_matrices = np.array([*unit.sills, unit.nugget])
    symmetric = np.allclose(unit_matrices, unit_matrices.swapaxes(1, 2))
    if not symmetric or np.linalg.eigvalsh(unit_matrices).min() < -1e-9:
        raise ValueError("a matrix of its coregionalisation is not positive semi-definite")
    own, stated = (_sills(each) for each in (found.kernel, kernel))
    if len(own) != len(stated) or not np.allclose(own, stated, rtol=1e-6, atol=0):
        raise ValueError("its kernel is not that of the first variable in its coregionalisation")
    return found


def _sills(kernel: Kernel) -> list[float]:
    nugget = nugget_of(kernel)
    return [term.sill for term in structures_of(kernel) if term.sill] + [
        (nugget and nugget.sill) or 0
    ]
