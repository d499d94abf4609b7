"""HTML that is built so that text cannot become markup: whatever is not `Html` is escaped."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure

from geopatch.report.drawing import render


class Html(str):
    """Finished markup."""


def tag(name: str, *children: str, **attributes: str) -> Html:
    """An element. A keyword may end in an underscore, as `class_` must.

    >>> tag("p", "a < b", tag("b", "!"), class_="note")
    '<p class="note">a &lt; b<b>!</b></p>'
    """
    given = "".join(f' {key.rstrip("_")}="{html.escape(text)}"' for key, text in attributes.items())
    if name in ("img", "link", "meta"):
        return Html(f"<{name}{given}>")
    inside = "".join(each if isinstance(each, Html) else html.escape(each) for each in children)
    return Html(f"<{name}{given}>{inside}</{name}>")


def image(figure: Figure, description: str, **attributes: str) -> Html:
    """A figure, held in the page itself. A raster would take five times the room as a PNG."""
    kind = "jpeg" if any(axes.images for axes in figure.axes) else "png"
    source = f"data:image/{kind};base64,{base64.b64encode(render(figure, kind)).decode()}"
    return tag("img", src=source, alt=description, **attributes)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """A table that scrolls sideways on a narrow screen."""
    head = tag("tr", *(tag("th", heading) for heading in headings))
    body = [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scroll")
