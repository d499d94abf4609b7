"""The users' own fields and text, as they are carried into a table of results."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from geopatch.errors import DataWarning, warn
from geopatch.mapping.numerals import readings

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "of:=")


def renames(fields: Collection[Any], results: Collection[str]) -> dict[Any, str]:
    """New names for the fields that a result would otherwise replace."""
    taken, renamed = {str(name).lower() for name in (*fields, *results)}, {}
    for name in fields:
        if str(name).lower() in results:
            kept = f"{name}_in"
            while kept.lower() in taken:
                kept += "_"
            warn(DataWarning(f"The field {name!r} is kept as {kept!r}: a result has its name."))
            taken.add(kept.lower())
            renamed[name] = kept
    return renamed


def defused(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula, behind the apostrophe that keeps it text."""
    risky = isinstance(cell, str) and cell.lstrip(" \n").startswith(_FORMULA_STARTS)
    return "'" + cell if risky and ("=" in cell or not readings(cell)) else cell
