"""The top of the report: a few figures that say how good the map is, and what to beware of."""

from __future__ import annotations

from geopatch.jobs.kriged_map import KrigedMap
from geopatch.report.checks import Checks
from geopatch.report.markup import Html, tag
from geopatch.report.words import amount, number

_LITTLE_EXPLAINED = 0.1
_FEW_TO_JUDGE = 30
_HONESTY = {
    "right": "That is about right.",
    "narrow": "The map is surer than it should be.",
    "wide": "The map is more cautious than it need be.",
}


def cards(checks: Checks, between: dict[str, float] | None, units: str | None) -> Html:
    """The errors, the share explained and the coverage, each with its meaning."""
    if not checks.spread:
        return Html("")
    error = _card(
        "Typical error",
        f"± {number(checks.rmse)}",
        "when a sample is predicted from the others (RMSE). "
        f"Guessing the average is off by {amount(number(checks.spread), units)}.",
        units=units,
    )
    explained = _card(
        "Variation explained",
        _percent(checks.explained),
        "of the variance among the samples is foreseen by the map (R²).",
        bad=checks.explained < _LITTLE_EXPLAINED,
    )
    few = len(checks.measured) < _FEW_TO_JUDGE
    coverage = _card(
        "Inside the 95% interval",
        _percent(checks.coverage),
        "of the samples, when left out. "
        + ("There are too few to judge by." if few else _HONESTY[checks.honesty]),
        bad=checks.honesty == "narrow",
    )
    gaps = [] if between is None else [_gaps_card(between, units)]
    return tag("div", *gaps, error, explained, coverage, class_="cards")


def cautions(kriged: KrigedMap, checks: Checks) -> Html:
    """The run's warnings, and what the checks add to them."""
    kriged.preview()  # the cells have warnings of their own
    notes = list(dict.fromkeys(map(str, kriged.job.warnings)))
    if not checks.spread:
        notes.append("With one value throughout, there is nothing to test the map against.")
    elif not kriged.field.engine.exact_leave_one_out:
        notes.append(
            f"The {kriged.field.options.engine} engine has no quick way to leave a sample out, so "
            "the checks on this page come from patches solved alone. To test the engine itself, "
            "run geopatch validate --folds random."
        )
    if checks.explained < _LITTLE_EXPLAINED:
        notes.append(
            "The map predicts hardly better than the average of the samples. They may be too far "
            "apart for the pattern, or a few wild values may drown it."
        )
    if checks.spread and checks.honesty == "narrow":
        notes.append(
            "Too many samples fall outside their intervals, so the true uncertainty is larger "
            "than the map says. Look at the most surprising samples below; for skewed values, "
            "try --transform."
        )
    if not notes:
        return Html("")
    items = tag("ul", *(tag("li", note) for note in notes))
    return tag("aside", tag("h3", "Before you use this map"), items)


def _gaps_card(between: dict[str, float], units: str | None) -> Html:
    ground, sample = (number(between[name], 2) for name in ("rmse", "sample_rmse"))
    noisy = f" A new sample, with its noise, would be off by {amount(sample, units)}."
    noisy *= sample != ground
    meaning = f"over the mapped cells (RMSE), estimated by hiding samples across such gaps.{noisy}"
    return _card("Error between the samples", f"± {ground}", meaning, units=units)


def _card(
    title: str, figure: str, meaning: str, bad: bool = False, units: str | None = None
) -> Html:
    unit = [tag("small", f" {units}")] if units else []
    parts = tag("h3", title), tag("strong", figure, *unit), tag("p", meaning)
    return tag("div", *parts, class_="card bad" if bad else "card")


def _percent(share: float) -> str:
    """A percentage that is never rounded up to a perfect 100."""
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.{int(0.99 < share < 1)}%}"
