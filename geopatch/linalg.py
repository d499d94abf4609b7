"""Triangular algebra that runs without the GIL.

The wrappers in `scipy.linalg` hold the GIL, so threads gain nothing with them. Here the same
routines are called through the pointers that scipy exports for Cython. Arrays are float64 with
contiguous rows, so LAPACK sees their transposes. Factors are lower triangular and work is in place.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError

STACK_STEP = 8  # the size of a stack's matrices is a multiple of this

_JITTERS = (0.0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4)
_LEAST_PIVOT = 1e-13  # of the diagonal: a smaller one is mostly rounding
_CLEAR_PIVOT = 1e-9  # below this, an inverse made by halves loses digits that count
_ONE = ctypes.byref(ctypes.c_double(1.0))
_LARGEST_PLAIN_INVERSE = 80
_ARGUMENTS = {"dpotrf": 5, "dtrtri": 6, "dtrmm": 11, "dtrsm": 11}


class SingularCovarianceError(InputError, np.linalg.LinAlgError):
    """No jitter lets a matrix be factored. A fit steps back from it; otherwise the user is told."""


@cache
def _routine(name: str) -> Callable[..., None]:
    """scipy.linalg is imported late: that is slow, and compiled kernels seldom need it."""
    from scipy.linalg import cython_blas, cython_lapack

    capsule = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * _ARGUMENTS[name])
    return prototype(pointer_of(capsule, name_of(capsule)))


@lru_cache(maxsize=4096)
def _integer(value: int) -> Any:
    # On a little-endian machine this suits both 32-bit and 64-bit BLAS.
    return ctypes.byref(ctypes.c_int64(value))


def _layout(matrix: Floats) -> tuple[int, Any]:
    """The address and the leading dimension."""
    rows, columns = matrix.shape
    down, across = matrix.strides
    if matrix.dtype != np.float64 or (columns > 1 and across != 8):
        raise TypeError("expected float64 with contiguous rows")
    return matrix.ctypes.data, _integer(down // 8 if rows > 1 else columns)


def cholesky(matrix: Floats) -> Floats:
    """Overwrite the lower triangle with L, where L Lᵀ = matrix. The upper one is left as it was."""
    if len(matrix):
        status = ctypes.c_int64(0)
        _routine("dpotrf")(b"U", _integer(len(matrix)), *_layout(matrix), ctypes.byref(status))
        if status.value:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
    return matrix


def safe_cholesky(build: Callable[[], Floats]) -> Floats:
    """Factor `build()`, raising its diagonal by the least share that rounding makes necessary."""
    for jitter in _JITTERS:
        matrix = build()
        if jitter:
            diagonal(matrix)[:] += jitter * (np.abs(matrix.diagonal()).max() or 1.0)
        least = _LEAST_PIVOT * matrix.diagonal()
        try:
            if (cholesky(matrix).diagonal() ** 2 >= least).all():
                return matrix
        except np.linalg.LinAlgError:
            continue
    raise SingularCovarianceError(
        "The kriging equations cannot be solved, as the covariance matrix is singular. Add a "
        "nugget to --kernel or choose a rougher one, and check the coordinates for stray values."
    )


def invert(factor: Floats) -> Floats:
    """Overwrite L with L⁻¹, and clear the upper triangle."""
    size = len(factor)
    if size:
        pivots = factor.diagonal() ** 2
        clear = pivots.min() >= _CLEAR_PIVOT * pivots.max()
        (_invert_by_halves if clear else _invert_plainly)(factor)
        upper = _UPPER[:size, :size] if size <= len(_UPPER) else ~np.tri(size, dtype=bool)
        np.copyto(factor, 0.0, where=upper)
    return factor


_UPPER = ~np.tri(640, dtype=bool)


def _invert_plainly(factor: Floats) -> None:
    status = ctypes.byref(ctypes.c_int64())
    _routine("dtrtri")(b"U", b"N", _integer(len(factor)), *_layout(factor), status)


def _invert_by_halves(factor: Floats) -> None:
    """[A 0; B C]⁻¹ = [A⁻¹ 0; −C⁻¹ B A⁻¹ C⁻¹]. Products run twice as fast as LAPACK's inverse."""
    size, half = len(factor), len(factor) // 16 * 8
    if size <= _LARGEST_PLAIN_INVERSE:
        _invert_plainly(factor)
        return
    first, corner, second = factor[:half, :half], factor[half:, :half], factor[half:, half:]
    _invert_by_halves(first)
    _invert_by_halves(second)
    _triangular("dtrmm", b"L", b"N", first, multiply(second, corner))
    np.negative(corner, out=corner)


def inverse_factors(stack: Floats) -> Floats | None:
    """L⁻¹ for each small matrix of a stack, in a few long calls. None if one is nearly singular."""
    try:
        factors = np.linalg.cholesky(stack)
    except np.linalg.LinAlgError:
        return None
    if (diagonal(factors) ** 2 < _CLEAR_PIVOT * diagonal(stack)).any():
        return None

    def diagonal_blocks(count: int) -> Floats:
        width = factors.shape[-1] // count
        return np.einsum("kaiaj->kaij", factors.reshape(len(factors), count, width, count, width))

    # On an upper triangle, elimination is mere substitution.
    upper = diagonal_blocks(STACK_STEP).swapaxes(2, 3)
    upper[...] = np.linalg.inv(upper)
    for count in (4, 2, 1):
        blocks = diagonal_blocks(count)
        half = blocks.shape[-1] // 2
        joined = blocks[..., half:, half:] @ blocks[..., half:, :half]
        np.negative(joined @ blocks[..., :half, :half], out=blocks[..., half:, :half])
    return factors


def _triangular(name: str, side: bytes, form: bytes, factor: Floats, block: Floats) -> Floats:
    if block.size:
        rows, columns = block.shape
        arrays = *_layout(factor), *_layout(block)
        _routine(name)(side, b"U", form, b"N", _integer(columns), _integer(rows), _ONE, *arrays)
    return block


def multiply(factor: Floats, block: Floats, *, transposed: bool = False) -> Floats:
    """Overwrite `block` with L block, or Lᵀ block."""
    return _triangular("dtrmm", b"R", b"T" if transposed else b"N", factor, block)


def solve(factor: Floats, block: Floats, *, transposed: bool = False) -> Floats:
    """Overwrite `block` with L⁻¹ block, or L⁻ᵀ block."""
    return _triangular("dtrsm", b"R", b"T" if transposed else b"N", factor, block)


def diagonal(matrix: Floats) -> Floats:
    """A writable view of the diagonal of a matrix, or of each in a stack."""
    return np.einsum("...ii->...i", matrix)


def log_determinant(factor: Floats) -> float:
    """log det(L Lᵀ)."""
    return 2.0 * float(np.log(factor.diagonal()).sum())


def column_squares(block: Floats, out: Floats | None = None) -> Floats:
    """The sum of squares of each column, of a matrix or of each in a stack."""
    return np.einsum("...ij,...ij->...j", block, block, out=out)
