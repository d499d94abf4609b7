"""Calling the library. ctypes releases the GIL for the length of each call."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.compiled.library import chosen

NOTHING = np.empty((0, 0))

LARGEST = 1200
"""The most points of a compiled patch or block. Beyond the cache, BLAS is as quick."""

_LEFT_TO_NUMPY, _OUT_OF_MEMORY = 1, 2
_KINDS = np.dtype(np.float64), np.dtype(np.int64)


class Matrix(ctypes.Structure):
    """`matrix` in matrices.h."""

    _fields_ = [(name, ctypes.c_int64) for name in ("data", "rows", "columns", "down", "across")]


class Holder(ctypes.Structure):
    """A structure that keeps alive what it points to, which is `held`."""

    def __init__(self, *fields: Any, held: Any = None) -> None:
        super().__init__(*fields)
        self.held = held, fields


def is_on() -> bool:
    """Whether compiled kernels do the work."""
    return chosen().library is not None


def rows_of(array: Floats) -> Floats:
    """The array as the library needs it: doubles, with a stack's matrices one below the other."""
    array = np.ascontiguousarray(array, dtype=float)
    return array.reshape(math.prod(array.shape[:-1]), array.shape[-1]) if array.ndim > 2 else array


def view(array: Floats) -> tuple[int, int, int, int, int]:
    """The fields of a `matrix`, or of `indices`. A vector of doubles is one row."""
    shape, strides = array.shape, array.strides
    if array.dtype not in _KINDS or (strides[-1] != 8 and shape[-1] > 1 and array.size):
        raise TypeError("expected float64 or int64 with contiguous rows")
    if array.dtype.kind == "i":
        return array.ctypes.data, len(array), 0, 0, 0
    rows, columns = shape if len(shape) > 1 else (1, *shape)
    return array.ctypes.data, rows, columns, strides[0] // 8, 1


def call(name: str, *arguments: Any) -> bool:
    """Run a routine. False if it leaves the work to numpy, as it does a nearly singular matrix.

    An array goes as a pointer to its view, and a tuple of arrays as one to a structure of views.
    A list of such tuples goes as its length and a pointer to the first.
    """
    passed: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            passed.append(views([argument]))
        elif isinstance(argument, tuple):
            passed.append(views(argument))
        elif isinstance(argument, list):
            passed.append(ctypes.c_int64(len(argument)))
            passed.append(views([array for arrays in argument for array in arrays]))
        elif isinstance(argument, bytes):
            passed.append(argument)
        elif isinstance(argument, ctypes.Structure):
            passed.append(ctypes.byref(argument))
        else:
            passed.append(None if argument is None else ctypes.c_int64(argument))
    status = getattr(chosen().library, name)(*passed)
    if status == _OUT_OF_MEMORY:
        raise MemoryError
    return bool(status != _LEFT_TO_NUMPY)


def views(arrays: Sequence[Floats]) -> bytes:
    """A structure of views. The caller keeps the arrays alive."""
    return np.array(list(map(view, arrays)), dtype=np.int64).tobytes()
