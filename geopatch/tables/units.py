"""Telling a unit in a column's heading from words that name another quantity."""

from __future__ import annotations

import re
import unicodedata

# Letters that more often mean something else are left out: As (V), nitrate N, zinc min.
_UNITS = (
    r"pp[mbth]v?|percent|pct|permil|wt|vol|[kmμunp]?g|gpt|opt|oz|t|tons?|tonnes?|lbs?|bu|dt|"
    r"[kcdmμun]?m|(?:kilo|centi|milli)?met(?:er|re)s?|ft|feet|in|inch(?:es)?|fathoms?|ha|ac|"
    r"[mμu]?l|[cmμun]?molc?|[mμu]?eq|[kmμu]?bq|[pn]ci|[mμun]?(?:sv|gy)|cp[sm]|counts?|cfu|mpn|"
    r"deg(?:rees?)?(?:[ _]?(?:[cfknesw]|east|north|west|south))?|[°o] ?[cfnesw]|dd|decimal|"
    r"celsius|fahrenheit|kelvin|[hkm]?pa|[dm]?bar|mb|psi|atm|psu|[nf]tu|du|dba?|dbm|"
    r"[mμu]?gal|nt|[dmμu]s|mv|ohm ?m?|ω ?m?|[km]?(?:w|wh|j)|kn|kts?|knots|mph|kph|"
    r"s|h|hours?|days?|yr|years?|usd|eur|gbp|units?|per|dry|wet|weight|[dwf]w|dm|"
    r"m?a\.?m?s\.?l|m?b\.?g\.?[ls]|m?aod|msl|(?:wgs|nad|etrs|gda|epsg|utm)[ :]?\d*[ns]?|"
    r"concentration|conc|content|value"
)
_UNIT = re.compile(
    rf"(?<![^\W_])(?:{_UNITS})(?:\^?[-−]?[123])?(?![^\W_])"
    r"|(?<=[^\W_]) ?/ ?\d* ?[^\W\d_]+[23]?"  # whatever follows a unit's stroke
    r"|(?<=[(\[])[cfk1](?=[)\]])"
)
_REMARKS = r"dry|wet|weight|concentration|conc|content|value|decimal|per|units?"
_NO_UNIT = r"[-=_ .*?/]*|1|n/?a|none|null|unitless|dimensionless|unknown"
# Without brackets, only what can be nothing else is taken for a unit.
_BARE = r"(?: in |[ _,](?=pp[mbt]v?$|%$|°[CF]$|\w+/\w+$))(\S+)$"


def is_unit(text: str) -> bool:
    """Whether some lower-case words state a unit, and nothing else.

    >>> is_unit("(mg/kg dry weight)"), is_unit("in ppm"), is_unit("(vi)"), is_unit("error (%)")
    (True, True, False, False)
    """
    return not re.search(r"[^\W_]|[±<>]", _UNIT.sub("", text))


def stated_unit(cell: str) -> str | None:
    """The unit in a cell that is meant for one, without its brackets. None if it says "none".

    >>> stated_unit("[mg/kg]"), stated_unit("-"), stated_unit("1")
    ('mg/kg', None, None)
    """
    unit = re.sub(r"^[(\[]([^()\[\]]*)[)\]]$", r"\1", cell.strip()).strip()
    return None if re.fullmatch(_NO_UNIT, unit.lower()) else unit


def unit_in(heading: str) -> str | None:
    """The unit with which a heading ends.

    >>> [unit_in(each) for each in ("Zn (mg/kg)", "depth in m", "Cu_ppm", "Cr (VI)", "stage_s")]
    ['mg/kg', 'm', 'ppm', None, None]
    """
    heading = heading.strip()
    found = re.search(r"[(\[]([^()\[\]]+)[)\]]$", heading) or re.search(_BARE, heading)
    if not found:
        return None
    words = found[0] if found[0][0] in "([" else found[1]
    known = is_unit(unicodedata.normalize("NFKC", words).lower())
    return stated_unit(found[1]) if known and not re.fullmatch(_REMARKS, found[1].lower()) else None
