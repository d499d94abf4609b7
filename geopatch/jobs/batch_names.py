"""The names of a batch's outputs, in which {value} and {by} stand for those of each run."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from geopatch.errors import InputError

_PLACEHOLDER = re.compile(r"\{(value|by)\}")
_LONGEST = 60  # letters of a name, so that two and an ending fit any file system
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # by Windows


def lacking(pattern: Any, several_values: bool, by: bool) -> list[str]:
    """The placeholders that a name needs, to differ from run to run, and does not have."""
    needed = ["{value}"] * several_values + ["{by}"] * by
    return [each for each in needed if each not in os.fspath(pattern)]


def check_pattern(flag: str, pattern: Any, several_values: bool, by: bool) -> None:
    """Refuse a name that every run would write."""
    if absent := lacking(pattern, several_values, by):
        stem, ending = os.path.splitext(pattern)  # noqa: PTH122  (the text stays as it was typed)
        raise InputError(
            f"Each run of a batch needs a name of its own. Put {' and '.join(absent)} in {flag}, "
            f"as in {'_'.join([stem, *absent])}{ending}."
        )
    if "{by}" in os.fspath(pattern) and not by:
        raise InputError(f"The name in {flag} holds {{by}}, but there is no --by.")


def safe_names(labels: Iterable[str]) -> dict[str, str]:
    """For each label a part of a file's name, which leads to no other folder and is its own.

    >>> safe_names(["2021/Q1", "../up", "Cd", "CD"])
    {'2021/Q1': '2021_Q1', '../up': '_up', 'Cd': 'Cd', 'CD': 'CD_2'}
    """
    names: dict[str, str] = {}
    taken: set[str] = set()
    for label in dict.fromkeys(labels):
        stem = re.sub(r"[^\w .,+()=-]+", "_", label)[:_LONGEST].strip(" .") or "_"
        name = stem = stem + "_" * bool(_RESERVED.fullmatch(stem))
        copies = 1
        while name.casefold() in taken:
            name = f"{stem}_{(copies := copies + 1)}"
        names[label] = name
        taken.add(name.casefold())
    return names


def filled(pattern: Any, parts: Mapping[str, str]) -> str:
    """The name with its placeholders replaced."""
    return _PLACEHOLDER.sub(lambda found: parts.get(found[1], found[0]), os.fspath(pattern))
