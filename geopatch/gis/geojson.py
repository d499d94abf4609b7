"""GeoJSON as people write it, mended where GDAL would refuse it or pass over a part in silence."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from typing import Any

from geopatch.readers.decoding import decode

_QUOTED_COORDINATE = re.compile(r'"coordinates"\s*:\s*\[[^]"]*"')


def mended(content: bytes, wanted: Sequence[str]) -> bytes:
    """The text as UTF-8, with every feature typed as one, and numbers for its coordinates."""
    text = decode(content, wanted).strip()
    if not text.startswith("{"):
        raise ValueError(f"GeoJSON starts with '{{', and this with {text[:20]!r}")
    if text.count('"Feature"') < text.count('"geometry"') or _QUOTED_COORDINATE.search(text):
        try:
            collection = json.loads(text)
            for feature in collection["features"]:
                _mend(feature)
        except (ValueError, TypeError, KeyError, RecursionError):
            return text.encode()  # it is another kind of JSON, or GDAL will say what is wrong
        text = json.dumps(collection)
    return text.encode()


def _mend(feature: Any) -> None:
    if "properties" in feature:  # Esri's JSON has "attributes", and no types
        feature["type"] = "Feature"
    if "coordinates" in (feature["geometry"] or ()):
        feature["geometry"]["coordinates"] = _numbers(feature["geometry"]["coordinates"])


def _numbers(item: Any) -> Any:
    if isinstance(item, list):
        return [_numbers(part) for part in item]
    try:
        return float(item.replace(",", ".")) if isinstance(item, str) else item
    except ValueError:
        return None
