"""Users' text where a format restricts it: in names, in XML, and in a file that is passed round."""

from __future__ import annotations

import html
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

_LONGEST = 100  # NetCDF allows 256 bytes, and a file's name 255 with its stem and endings
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SECRETS = (
    r"(?<=://)[^\s/]*@",  # user:password@host
    r"(?:(?<=\bOCI:)|(?<=\bODBC:))[^\s@]*@",
    # The value may be in quotes, which a shell or Python may have quoted in their turn.
    r"""\b\w*(password|passwd|pwd|token|secret)\s*=\s*(['"\\]+[^'"]*['"]+|[^\s&;]*)""",
)
_QUERY = re.compile(r"""((?:://|/vsi\w+)[^\s?]*)\?[^\s'"]*""")  # a signed address has its key there


class Names:
    """Names of letters, digits and underscores, each unlike the others even where case is ignored.

    >>> names = Names(["x"])
    >>> [names.make(text, "other") for text in ("Löß / clay", "loss clay", "X", "глина")]
    ['Loss_clay', 'loss_clay_2', 'X_2', 'other']
    """

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {name.lower() for name in taken}

    def make(self, text: str, fallback: str) -> str:
        """A new name that is as close to the text as it can be, and starts with a letter."""
        name = plain_word(text)
        return self.claim(name if name[:1].isalpha() else f"{fallback}_{name}".rstrip("_"))

    def claim(self, name: str) -> str:
        """The name as it is, with a number if it is taken."""
        found, number = name, 1
        while found.lower() in self._taken:
            number += 1
            found = f"{name}_{number}"
        self._taken.add(found.lower())
        return found


def plain_word(text: str, kept: str = "") -> str:
    """The ASCII letters and digits of a text, and the marks `kept`, joined by underscores."""
    letters = unicodedata.normalize("NFKD", text.replace("ß", "ss"))
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return "_".join(re.findall(f"[A-Za-z0-9{re.escape(kept)}]+", letters))[:_LONGEST]


def storable(text: str) -> str:
    """The text, with a replacement mark for each character that XML or UTF-8 cannot hold."""
    return _NOT_XML.sub("\ufffd", text)


def escaped(text: Any) -> str:
    """The text as it stands in XML."""
    marked = html.escape(storable(str(text)))
    return re.sub(r"[\t\n\r]", lambda found: f"&#{ord(found[0])};", marked)


def element(tag: str, *children: str, **attributes: Any) -> str:
    """An XML element. Its children are XML already, and its attributes are text.

    >>> element("class", escaped("<2 mm"), name='"fine"')
    '<class name="&quot;fine&quot;">&lt;2 mm</class>'
    """
    head = "".join(f' {name}="{escaped(text)}"' for name, text in attributes.items())
    nested = "\n" if any(child.startswith("<") for child in children) else ""
    return f"<{tag}{head}>{nested}{nested.join(children)}{nested}</{tag}>"


def without_secrets(command: str) -> str:
    """A command less the passwords and keys in its addresses.

    >>> without_secrets("geopatch krige postgresql://ann:sesame@db/wells --mask PG:password=sesame")
    'geopatch krige postgresql://db/wells --mask PG:'
    """
    for secret in _SECRETS:
        command = re.sub(secret, "", command, flags=re.IGNORECASE)
    return _QUERY.sub(r"\1", command)
