"""Which element of each variable belongs to a row, in the rectangular and the ragged layouts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from geopatch.arrays import Indices
from geopatch.errors import InputError
from geopatch.readers.netcdf_file import Dimension, Variable
from geopatch.tables.table import Cells


class Rows:
    """A row for each element of the `dimensions`.

    A ragged array leads from these to others: from an observation to its profile, by the counts of
    a `sample_dimension`, and from that to its station, by the indices of an `instance_dimension`.
    """

    def __init__(self, dimensions: tuple[Dimension, ...], variables: Sequence[Variable]) -> None:
        self.dimensions = dimensions
        self.shape = tuple(size for _, size in dimensions)
        self._links: dict[Dimension, tuple[Dimension, Variable]] = {}
        named = {each[0]: each for variable in variables for each in variable.dimensions}
        links = []
        for variable in (each for each in variables if len(each.dimensions) == 1):
            if inner := named.get(variable.said("sample_dimension") or "?"):
                links.append((inner, variable.dimensions[0], variable))
            elif outer := named.get(variable.said("instance_dimension") or "?"):
                links.append((variable.dimensions[0], outer, variable))
        for inner, outer, variable in links * len(links):
            if self._reaches(inner) and not self._reaches(outer):
                self._links[outer] = inner, variable

    def __len__(self) -> int:
        return math.prod(self.shape)

    def _reaches(self, dimension: Dimension) -> bool:
        return dimension in self.dimensions or dimension in self._links

    def have(self, variable: Variable) -> bool:
        """Whether a variable has one value for each row."""
        return all(self._reaches(each) or each[1] == 1 for each in variable.dimensions)

    def spread(self, variable: Variable, read: Callable[[Variable], Cells]) -> Cells:
        """A variable's value in each row."""
        cells = read(variable)
        if variable.dimensions == self.dimensions:
            return cells.ravel()
        indices = tuple(self._indices(each, read) for each in variable.dimensions)
        unused = [each < 0 for each in indices if (each < 0).any()]
        taken = np.broadcast_to(cells[indices], self.shape).flatten()
        for rows in unused:
            missing = np.nan if taken.dtype.kind == "f" else None
            taken[np.broadcast_to(rows, self.shape).ravel()] = missing
        return taken

    def _indices(self, dimension: Dimension, read: Callable[[Variable], Cells]) -> Indices:
        """Each row's index along a dimension, or -1, in a shape that broadcasts to the rows'."""
        if dimension in self.dimensions:
            shape = [-1 if each == dimension else 1 for each in self.dimensions]
            return np.arange(dimension[1]).reshape(shape)
        if dimension not in self._links:
            return np.zeros((1,) * len(self.shape), dtype=np.intp)
        inner, link = self._links[dimension]
        owners = np.append(_owners(link, read(link), inner[1], dimension[1]), -1)
        return owners[self._indices(inner, read)]


def _owners(link: Variable, numbers: Cells, elements: int, instances: int) -> Indices:
    """The instance of each element, or -1 for those that the file only keeps room for."""
    counting = bool(link.said("sample_dimension"))
    numbers = np.nan_to_num(numbers.astype(float), nan=0 if counting else -1)
    if counting and numbers.min(initial=0) >= 0 and numbers.sum() <= elements:
        owners = np.repeat(np.arange(instances), numbers.astype(np.intp))
        return np.append(owners, np.full(elements - len(owners), -1))
    if not counting and ((numbers >= -1) & (numbers < instances)).all():
        return numbers.astype(np.intp)
    raise InputError(
        f"The ragged array {link.name!r} does not fit the file's {elements:,} values in "
        f"{instances:,} features. Check that the file is whole, and that indices count from 0."
    )
