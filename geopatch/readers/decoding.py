"""From the bytes of a text file to its text."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence

from geopatch.tables.names import folded

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp950", "cp949", "iso8859_2", "koi8_r", "cp850", "mac_roman"),
)
_HEAD = 200_000  # bytes that are examined


def decode(content: bytes, wanted: Sequence[str] = ()) -> str:
    """Decode by the byte-order mark, as UTF-8, or else by the likeliest legacy code page.

    A table is mostly digits, which say little about its code page. So the page in which the
    `wanted` field names can be read goes before any statistical guess.
    """
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return content.decode(encoding, errors="replace")
    head = content[:_HEAD]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 4, 10 * min(even, odd)):
        return content.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        evidence = head + b"\n" + content[max(error.start - 100, 0) : error.start + 1000]
    content = content.removeprefix(codecs.BOM_UTF8)
    return content.decode(_code_page(evidence, wanted), errors="replace")


def _code_page(evidence: bytes, wanted: Sequence[str]) -> str:
    lines = b"\n".join(line for line in evidence.splitlines() if not line.isascii())
    accented = [folded(name) for name in wanted if not name.isascii()]
    for encoding in ("utf-8", *_CODE_PAGES) if accented else ():
        text = folded(lines.decode(encoding, errors="replace"))
        if all(name in text for name in accented):
            return encoding
    # Western text has an accent here and there, where other scripts have runs of high bytes.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", lines):
        return "cp1252"
    try:
        from charset_normalizer import from_bytes
    except ImportError:  # which QGIS may lack
        return "cp1252"
    guess = from_bytes(lines, cp_isolation=list(_CODE_PAGES)).best()
    return guess.encoding if guess else "cp1252"
