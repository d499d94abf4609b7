"""How QGIS draws one band of a map, as the text of a style file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from geopatch.jobs.contents import Axis, Contents
from geopatch.rasters import colours
from geopatch.rasters.bands import meaning_of
from geopatch.rasters.names import element

Span = tuple[float, float]
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW", "N")
_RANGE_PER_BAND = 3  # QGIS's number for that temporal mode, which it has had since 3.38


def band_style(
    contents: Contents,
    band: str,
    numbers: Sequence[int],
    usual_range: Callable[[], Span] = lambda: (0.0, 1.0),
) -> str:
    """The style of a band, whose slices have these `numbers` in the layer. It shows the first.

    `usual_range` gives the ends of the ramp, where they depend on the cells.
    """
    kind = meaning_of(band, contents).kind
    if kind == "class":
        renderer = _palette(numbers[0], contents.classes)
    elif kind == "direction":
        labels = [f"{45 * rank}° {point}" for rank, point in enumerate(_COMPASS)]
        renderer = _ramp(numbers[0], colours.TWILIGHT, (0, 360), labels)
    elif kind == "probability":
        renderer = _ramp(numbers[0], colours.REDS, (0, 1), ["0", "0.25", "0.5", "0.75", "1"])
    else:
        ramp, span = colours.MAGMA if kind == "spread" else colours.VIRIDIS, usual_range()
        labels = colours.break_labels(np.linspace(*span, len(ramp.split())).tolist())
        renderer = _ramp(
            numbers[0], ramp, span, [f"≤ {labels[0]}", *labels[1:-1], f"≥ {labels[-1]}"]
        )
    times = _times(contents.axes, numbers) if len(numbers) > 1 else []
    categories = "Symbology|Temporal" if times else "Symbology"
    pipe = element("pipe", renderer)
    return element("qgis", *times, pipe, version="3.22", styleCategories=categories)


def _palette(number: int, classes: Sequence[str]) -> str:
    pairs = enumerate(zip(classes, colours.class_colours(len(classes))), start=1)
    entries = [
        element("paletteEntry", value=value, color=colour, alpha=255, label=name)
        for value, (name, colour) in pairs
    ]
    palette = element("colorPalette", *entries)
    return element("rasterrenderer", palette, type="paletted", band=number, opacity=1)


def _ramp(number: int, ramp: str, span: Span, labels: Sequence[str]) -> str:
    stops, (low, high) = ramp.split(), span
    items = [
        element("item", value=value, color=colour, alpha=255, label=label)
        for value, colour, label in zip(np.linspace(low, high, len(stops)).tolist(), stops, labels)
    ]
    ends = {"minimumLabel": labels[0], "maximumLabel": labels[-1]}
    legend = element("rampLegendSettings", useContinuousLegend=1, orientation=2, **ends)
    limits = {"minimumValue": low, "maximumValue": high}
    parts = _gradient(stops), *items, legend
    shader = element("colorrampshader", *parts, colorRampType="INTERPOLATED", **limits)
    return element(
        "rasterrenderer",
        element("rastershader", shader),
        type="singlebandpseudocolor",
        band=number,
        opacity=1,
        classificationMin=low,
        classificationMax=high,
    )


def _gradient(stops: Sequence[str]) -> str:
    """The ramp from which QGIS makes the colours anew when the user changes its ends."""
    first, *middle, last = (",".join(map(str, (*colours.channels(each), 255))) for each in stops)
    inner = ":".join(f"{i / (len(stops) - 1)};{each}" for i, each in enumerate(middle, start=1))
    settings = {"color1": first, "color2": last, "stops": inner}
    options = [element("Option", type="QString", name=k, value=v) for k, v in settings.items()]
    return element(
        "colorramp", element("Option", *options, type="Map"), type="gradient", name="[source]"
    )


def _times(axes: Sequence[Axis], numbers: Sequence[int]) -> list[str]:
    """When each slice is shown: from its time until the next, at the other axes' first levels."""
    dated = next((rank for rank, axis in enumerate(axes) if axis.dated), None)
    if dated is None:
        return []
    shown = sorted(
        (axes[dated].levels[index[dated]], number)
        for index, number in zip(product(*(range(len(axis.levels)) for axis in axes)), numbers)
        if sum(index) == index[dated]
    )
    days = [day for day, _ in shown]
    days.append(2 * days[-1] - days[-2] if len(days) > 1 else days[-1] + 1)
    seconds = np.rint(np.multiply(days, 86_400)).astype("datetime64[s]")
    edges = [f"{each}Z" for each in np.datetime_as_string(seconds)]
    ranges = [
        element("range", band=number, begin=begin, end=end, includeBeginning=1, includeEnd=0)
        for (_, number), begin, end in zip(shown, edges, edges[1:])
    ]
    return [element("temporal", element("ranges", *ranges), mode=_RANGE_PER_BAND, enabled=1)]
