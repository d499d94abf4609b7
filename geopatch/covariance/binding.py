"""A covariance as the structures that the compiled library reads. See attributes.c."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import c_double, c_int64

from geopatch.arrays import Floats
from geopatch.compiled.calls import NOTHING, Holder, Matrix, rows_of, view
from geopatch.covariance import matern
from geopatch.covariance.kernels import Exponential, Gaussian, Matern, Spherical, Structure

_CLOSED_ORDERS = (0.5, 1.5, 2.5)
_TABULATED, _GAUSSIAN, _SPHERICAL = 3, 4, 5


class Family(Holder):
    """`family` in families.c."""

    _fields_ = (("name", c_int64), ("pieces", Matrix), ("low", c_double), ("step", c_double))


class Term(Holder):
    """`term` in attributes.c."""

    _fields_ = (
        ("family", Family),
        ("metric", Matrix),
        ("sill", c_double),
        ("range", c_double),
        ("stretch", c_double * 2),
        ("loadings", Matrix),
    )


class Fields(Holder):
    """`lattice` in lattice.c."""

    _fields_ = (
        ("table", Matrix),
        ("axes", c_int64),
        ("shape", c_int64 * 3),
        ("low", c_double * 3),
        ("step", c_double),
    )


class Compiled(Holder):
    """`covariance` in attributes.c."""

    _fields_ = (
        ("terms", ctypes.POINTER(Term)),
        ("count", c_int64),
        ("horizontal", c_int64),
        ("fields", Fields),
        ("polar_cap", c_double),
    )


def are_compiled(terms: Sequence[Structure]) -> bool:
    """Whether the library has these terms. A class of the user's own runs in numpy."""
    return {*map(type, terms)} <= {Exponential, Matern, Gaussian, Spherical}


def family_of(term: Structure) -> Family:
    """The family of a term that is compiled."""
    if isinstance(term, (Gaussian, Spherical)):
        return Family(_GAUSSIAN if isinstance(term, Gaussian) else _SPHERICAL)
    if term._smoothness in _CLOSED_ORDERS:
        return Family(_CLOSED_ORDERS.index(term._smoothness))
    pieces, (low, high) = matern.pieces(term._smoothness), matern.LOG_SQUARES
    return Family(_TABULATED, view(pieces), low, (high - low) / pieces.shape[1], held=pieces)


def term_of(
    term: Structure, metric: Floats, length: float = 1.0, stretch: tuple[float, float] = (0, 0)
) -> Term:
    """A term. Only one that adapts has a `length`, which is its range, and a `stretch`."""
    metric = rows_of(metric[:, metric.any(axis=0)])
    family, none = family_of(term), Matrix()
    return Term(family, view(metric), term.sill, length, stretch, none, held=metric)


def with_loadings(kernel: Compiled, loadings: Sequence[Floats]) -> Compiled:
    """The covariance of several variables, given a (variables, rank) matrix for each term."""
    loadings = list(map(rows_of, loadings))
    terms = (Term * kernel.count)(*kernel.terms[: kernel.count])
    for term, own in zip(terms, loadings):
        term.loadings = view(own)
    rest = kernel.horizontal, kernel.fields, kernel.polar_cap
    return Compiled(terms, kernel.count, *rest, held=(kernel, loadings))


def fields_of(table: Floats, shape: tuple[int, ...], low: Floats, step: float) -> Fields:
    """A table on a lattice of up to three axes."""
    table = rows_of(table)
    return Fields(view(table), len(shape), shape, tuple(low), step, held=table)


def sum_of(terms: Sequence[Term], fields: Fields | None = None, polar_cap: float = 0) -> Compiled:
    """The covariance of some terms. It adapts if it has `fields`."""
    fields = fields or Fields(view(NOTHING))
    array = (Term * len(terms))(*terms)
    return Compiled(array, len(terms), fields.axes, fields, polar_cap, held=terms)
