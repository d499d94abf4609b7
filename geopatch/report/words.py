"""Numbers and names as a reader would write them."""

from __future__ import annotations

import math
import re

from geopatch.geometry.target import TargetGrid
from geopatch.jobs.products import Gridded, Result
from geopatch.jobs.samples import Samples
from geopatch.tables.units import is_unit


def number(value: float, digits: int = 3) -> str:
    """A number to some significant digits, with an exponent only if it is extreme.

    >>> number(11.339), number(24630.8), number(-0.000012345), number(0.0)
    ('11.3', '24,631', '−1.23e−05', '0')
    """
    if value and 1e-4 <= abs(value) < 1e9:
        text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
        text = text.rstrip("0").rstrip(".") if "." in text else text
    else:
        text = f"{value + 0.0:.{digits}g}"
    return text.replace("-", "−")


def digits_for(size: float, step: float) -> int:
    """The significant digits that tell apart numbers of this size, one `step` from each other."""
    if not (size and 0 < step < math.inf):
        return 6
    return min(max(math.floor(math.log10(abs(size))) - math.floor(math.log10(step)) + 1, 1), 15)


def quantity(samples: Samples) -> str:
    """The value's name and its unit, which a heading such as "Zn (mg/kg)" may already end in."""
    name, units = samples.survey.value_name, samples.units
    stated = name.rstrip().endswith((f"({units})", f"[{units}]"))
    return name if stated else in_units(bare_name(samples), units)


def in_units(label: str, units: str | None) -> str:
    """A label with its unit, if that is known."""
    return f"{label} ({units})" if units else label


def amount(figure: str, units: str | None) -> str:
    """A number with its unit, if that is known."""
    return f"{figure} {units}" if units else figure


def cell_words(target: TargetGrid) -> str:
    """The size of a map's cells, and its CRS."""
    crs = target.crs
    unit = f" {crs.symbol} in {crs.name}".replace(" degrees", "°", 1) if crs else " units"
    return f"cells of {number(target.grid.cell_width, 6)}{unit}"


def bare_name(samples: Samples) -> str:
    """The value's name without the unit in brackets at its end."""
    name = samples.survey.value_name
    found = re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]]\s*", name)
    stated = found and samples.units and (is_unit(found[2].lower()) or found[2] == samples.units)
    return found[1] if found and stated else name


def band_title(band: str, units: str | None = None) -> str:
    """What an extra band holds.

    >>> band_title("quantile_0.05"), band_title("exceed_500", "ppm")
    ('5% chance of a value below this', 'Chance of a value above 500 ppm')
    """
    kind, _, level = band.partition("_")
    if kind != "quantile":
        side = "above" if kind == "exceed" else "below"
        return amount(f"Chance of a value {side} {number(float(level), 12)}", units)
    return f"{number(100 * float(level), 10)}% chance of a value below this"


def subject(result: Result) -> str:
    """What a figure or a page is of: the value, its unit, and the rows that were kept."""
    several, group = result.job.settings.several, result.job.group
    own = [] if group is None else [f"{several.by}={group}"]
    conditions = " and ".join(map(str, [*own, *several.where]))
    return quantity(result.samples) + (f", where {conditions}" if conditions else "")


def slice_words(kriged: Gridded) -> str:
    """Where a map of data with further coordinates was cut, or nothing."""
    given = () if kriged.contents.axes else kriged.job.settings.grid.slice
    slices = [str(text).replace("=", " = ") for text in given]
    return f" at {', '.join(slices)}" if slices else ""
