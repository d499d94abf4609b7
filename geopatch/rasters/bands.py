"""What each band of a map means, in words and in units."""

from __future__ import annotations

import re
from typing import NamedTuple

from geopatch.jobs.contents import Contents


class Meaning(NamedTuple):
    """A band's `kind` is value, class, direction, spread or probability."""

    kind: str
    long_name: str
    units: str | None


def meaning_of(band: str, contents: Contents) -> Meaning:
    """What one of the bands holds.

    >>> meaning_of("variance", Contents("zinc", ("mean", "variance"), "mg/kg"))
    Meaning(kind='spread', long_name='variance of zinc', units='(mg/kg)^2')
    """
    value, (word, _, detail) = contents.value, band.partition("_")
    kind = "class" if contents.classes else "direction" if contents.circular else "value"
    units = {"class": None, "direction": "degree", "value": contents.units}[kind]
    circular = "circular " if contents.circular else ""
    squared = "1" if contents.circular else units and _squared(units)
    return {
        "variance": Meaning("spread", f"{circular}variance of {value}", squared),
        "sd": Meaning("spread", f"{circular}standard deviation of {value}", units),
        "quantile": Meaning(kind, f"{detail} quantile of {value}", units),
        "exceed": Meaning("probability", f"probability that {value} is above {detail}", "1"),
        "below": Meaning("probability", f"probability that {value} is below {detail}", "1"),
        "probability": Meaning("probability", f"probability that {value} is {detail}", "1"),
        "realization": Meaning(kind, f"realization {detail} of {value}", units),
    }.get(word, Meaning(kind, value, units))


def plane_meanings(contents: Contents) -> list[Meaning]:
    """What each of `Contents.planes` holds."""
    meanings = [meaning_of(band, contents) for band in contents.bands]
    return meanings * (len(contents.planes) // len(meanings))


def can_be_averaged(contents: Contents) -> bool:
    """Whether an overview may average the cells. The mean of 350° and 10° is not 180°."""
    return not (contents.classes or contents.circular)


def _squared(units: str) -> str:
    return f"{units}^2" if re.fullmatch(r"[^\W\d]+", units) else f"({units})^2"
