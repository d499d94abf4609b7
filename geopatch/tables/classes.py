"""A column of names as classes: soil types, survey dates, or the groups of a batch."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from geopatch.arrays import Floats
from geopatch.tables.table import Cells

_DECIMAL = re.compile(r"-?\d{1,18}(?:\.\d+)?")
_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d)[T ]00:00:00(?:\.0+)?Z?$")


class Classes(NamedTuple):
    """For each row the index of its class among the `names`, or NaN where it has none."""

    codes: Floats
    names: tuple[str, ...]


def classes_of(labels: Cells) -> Classes:
    """The classes of what `Columns.labels` gives: numbers in their order, and then text.

    >>> classes_of(np.array(["sand", 10, None, 9, "sand"], dtype=object))
    Classes(codes=array([ 2.,  1., nan,  0.,  2.]), names=('9', '10', 'sand'))
    """
    codes = np.full(len(labels), np.nan)
    if labels.dtype.kind == "f":
        known = np.isfinite(labels)
        numbers, codes[known] = np.unique(labels[known], return_inverse=True)
        return Classes(codes, tuple(map(name_of, numbers.tolist())))
    cells = labels.tolist()
    order = sorted(set(cells) - {None}, key=_in_order)
    names = tuple(dict.fromkeys(map(name_of, order)))
    ranks = {name: rank for rank, name in enumerate(names)}
    code_of = {label: ranks[name_of(label)] for label in order}
    codes[:] = [code_of.get(cell, np.nan) for cell in cells]
    return Classes(codes, names)


def _in_order(label: Any) -> tuple[bool, float, str]:
    number = float(label) if _DECIMAL.fullmatch(str(label)) else None
    return number is None, number or 0.0, str(label)


def recoded(codes: Floats, names: Sequence[str], numbers: Mapping[str, float]) -> Floats:
    """The number of each row's class, by its name, or NaN if it has none."""
    table = np.array([*(numbers.get(name, np.nan) for name in names), np.nan])
    return table[np.nan_to_num(codes, nan=-1).astype(np.intp)]


def name_of(label: Any) -> str:
    """A label as text, which is the same from every format.

    >>> name_of(3.0), name_of("2021-04-28 00:00:00")
    ('3', '2021-04-28')
    """
    return f"{label:.15g}" if isinstance(label, float) else _MIDNIGHT.sub("", str(label))


def listed(names: Any, most: int = 12) -> str:
    """Some names, for a message."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:60]) for name in names[:most]) + rest
