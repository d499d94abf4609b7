"""A NetCDF file as a table, with a row for each element of the value and its other variables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from geopatch.errors import InputError, LimitError
from geopatch.geometry.crs import Crs
from geopatch.jobs.settings import ReadOptions
from geopatch.limits import MAX_COLUMNS
from geopatch.readers.cf.cells import read_cells
from geopatch.readers.cf.classic import check_whole
from geopatch.readers.cf.places import crs_of_degrees, find_pair, grid_mapping, scale_to
from geopatch.readers.cf.rows import Rows
from geopatch.readers.drivers import Drivers, stated_crs
from geopatch.readers.extras import check_declared
from geopatch.readers.netcdf_file import NetcdfFile, Variable
from geopatch.tables.names import choose_name, find_name, list_names
from geopatch.tables.table import Cells, Table
from geopatch.tables.units import stated_unit

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_FAULTS = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    AttributeError,
    LookupError,
    TypeError,
    OverflowError,
)

_Opener = Callable[[], AbstractContextManager[NetcdfFile]]


def is_netcdf(path: Path, signature: bytes) -> bool:
    """Whether a file is NetCDF, or the HDF5 that its later versions are made of."""
    return signature.startswith(_SIGNATURES) or path.suffix.lower() in (".nc", ".nc4", ".cdf")


class NetcdfTable(Table):
    """The variables that have a value in each row. Each is read when it is first needed."""

    def __init__(
        self, opened: _Opener, rows: Rows, variables: list[Variable], names: list[str]
    ) -> None:
        super().__init__(names, {}, np.arange(1, len(rows) + 1))
        self._opened, self._rows, self._variables = opened, rows, variables
        self.numeric = {i for i, each in enumerate(variables) if not (each.is_text or each.is_time)}
        for index in self.numeric:
            said = variables[index].said("units") or variables[index].said("Units")
            if unit := stated_unit(said):
                self.units[index] = unit

    def column(self, index: int) -> Cells:
        """The cells under `names[index]`."""
        if index not in self.cells:
            with self._opened() as file:
                read = partial(read_cells, file)
                self.cells[index] = self._rows.spread(self._variables[index], read)
        return self.cells[index]


@contextmanager
def _opened(path: Path, drivers: Drivers) -> Iterator[NetcdfFile]:
    with reading(path):
        check_whole(path)
        with drivers.open_netcdf(path) as file:
            yield file


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a fault of the file into a refusal. What a library raises for it varies by the call."""
    try:
        yield
    except InputError:
        raise
    except _FAULTS as error:
        cause = (getattr(error, "strerror", None) or str(error)).rstrip(".")
        raise InputError(
            f"The file {path} cannot be read: {cause}. Check that it is a whole NetCDF file."
        ) from error


def read_netcdf(path: Path, options: ReadOptions, wanted: Sequence[str], drivers: Drivers) -> Table:
    """The table of the value, which is `wanted` first. With none, that of the file's places."""
    opened = partial(_opened, path, drivers)
    with opened() as file:
        variables = list(file.variables())
    if len(variables) > MAX_COLUMNS:
        raise LimitError(f"The file {path} has over {MAX_COLUMNS:,} variables. Extract a few.")
    nearest = _in_layer(variables, options.layer, path)
    value = _value(nearest, wanted[0], path) if wanted else None
    rows = Rows(value.dimensions if value else _dimensions_of_places(nearest, path), variables)
    check_declared(path, int(np.prod(rows.shape, dtype=float)))
    home = (value or nearest[0]).group
    columns = sorted(filter(rows.have, variables), key=lambda each: _distance(each.group, home))
    table = NetcdfTable(opened, rows, columns, _names(columns, wanted))
    stated = None
    if mapping := grid_mapping(variables, value):
        with opened() as file, suppress(InputError):
            stated = stated_crs(mapping.said("epsg_code") or file.definition(mapping), drivers)
    _place(table, columns, value, stated, options.crs, drivers)
    if table.axes is None and not options.axes:
        sizes = ", ".join(f"{name or 'unnamed'} ({size:,})" for name, size in rows.dimensions)
        raise InputError(
            f"No variable of {path} gives a place to each element of the dimensions "
            f"{sizes or '(none)'}. If two of these do, name them with --coords X,Y: "
            f"{list_names(table.names)}."
        )
    for name, variable in zip(table.names, columns):
        several = any(size > 1 for _, size in variable.dimensions)
        if variable.said("cf_role") == "trajectory_id" and several:
            table.tracks = name
    return table


def _in_layer(variables: list[Variable], layer: Any, path: Path) -> list[Variable]:
    """The variables in the group that `--layer` names, or in those within it."""
    if layer is None:
        return variables
    groups = list(dict.fromkeys(each.group for each in variables))
    group = groups[
        choose_name([each or "/" for each in groups], str(layer).strip("/") or "/", path)
    ]
    return [each for each in variables if f"{each.group}/".startswith(f"{group}/")]


def _value(variables: list[Variable], name: str, path: Path) -> Variable:
    """The variable of this name, path or standard name."""
    for spelling in (lambda v: v.name, lambda v: v.path, lambda v: v.said("standard_name")):
        spellings = list(dict.fromkeys(map(spelling, variables)))
        if (index := find_name(spellings, name.lstrip("/"))) is None:
            continue
        found = [each for each in variables if spelling(each) == spellings[index]]
        found = [each for each in found if each.path == spellings[index]] or found
        if len(found) > 1:
            raise InputError(
                f"Several variables answer to {name!r}: {', '.join(each.path for each in found)}. "
                "Give one of these as --value, or its group as --layer."
            )
        return found[0]
    names = [each.name for each in variables if each.dimensions and not each.is_text]
    raise InputError(
        f"There is no field {name!r} for --value in {path}. "
        f"The numeric fields are: {list_names(names)}."
    )


def _dimensions_of_places(variables: list[Variable], path: Path) -> tuple[Any, ...]:
    pair = find_pair(variables, None, True) or find_pair(variables, None, False)
    if pair is None:
        raise InputError(f"The file {path} has no longitude and latitude, and no x and y.")
    return tuple(dict.fromkeys(pair[1].dimensions + pair[0].dimensions))


def _distance(group: str, home: str) -> int:
    """The steps from one group to another. By the CF conventions, the nearer name is meant."""
    one, other = ({path, *path.parents} for path in map(PurePosixPath, (group, home)))
    return len(one ^ other)


def _names(variables: list[Variable], wanted: Sequence[str]) -> list[str]:
    """Each variable's name, or its path where the name is taken or the user gave that."""
    names, seen = [], Counter[str]()
    standard = Counter(each.said("standard_name") for each in variables)
    own = [each.name for each in variables]
    for each in variables:
        asked = [
            name
            for name in wanted
            if name.lstrip("/") == each.path
            or (name == each.said("standard_name") and standard[name] == 1 and name not in own)
        ]
        names.append(asked[0] if asked else f"/{each.path}" if seen[each.name] else each.name)
        seen[each.name] += 1
    return names


def _place(
    table: Table,
    columns: list[Variable],
    value: Variable | None,
    stated: Crs | None,
    declared: Any,
    drivers: Drivers,
) -> None:
    """Give the table its axes: the degrees, unless there are none or `--crs` is projected."""
    degrees, plane = (find_pair(columns, value, each) for each in (True, False))
    if plane and not (degrees and (declared is None or drivers.parse_crs(declared).geographic)):
        pair, table.crs = plane, stated
    elif degrees:
        pair, table.crs = degrees, crs_of_degrees(degrees, stated, drivers)
    else:
        return
    table.axes = columns.index(pair[0]), columns.index(pair[1])
    for index in table.axes:
        if (scale := scale_to(table.crs, columns[index])) != 1:
            table.cells[index] = table.column(index) * scale
