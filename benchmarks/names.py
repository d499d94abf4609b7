"""The command line of a benchmark that has several parts."""

from __future__ import annotations

import argparse
from collections.abc import Iterable


def chosen_names(offered: Iterable[str], description: str | None) -> list[str]:
    """The parts named on the command line, or else all of them."""
    known = list(dict.fromkeys(offered))
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}")
    names = parser.parse_args().names
    if unknown := [name for name in names if name not in known]:
        parser.error(f"{unknown[0]!r} is not one of {', '.join(known)}")
    return names or known
