"""A study's findings as a sentence, a table and charts, for the pages and the command alike."""

from collections.abc import Callable, Sequence
from typing import Any

from app.core.spreadsheets import Cell, Format, write_table
from flexclear.analysis.concentration import Concentration
from flexclear.analysis.indicators import Indicators
from flexclear.analysis.studies.plan import LARGEST_SCALE, Finding, Sweep, SweepPoint
from flexclear.model.uncertainty import percent

SWEEPS: dict[Sweep, tuple[str, str]] = {
    "offer_size": ("Offer size", "Factor on the offers' sizes"),
    "price": ("Price", "Factor on the offers' prices"),
    "load_growth": ("Load growth", "Factor on the load"),
    "impact_error": ("Impact error", "True effect against the assumed one"),
    "confidence": ("Confidence", "How sure each limit is to hold"),
    "scheme": ("Scheme", ""),
    "pricing": ("Pricing rule", ""),
}
_TICKS: dict[Sweep, dict[str, Any]] = {
    "impact_error": {"tickformat": "+.0%"},
    "confidence": {"type": "category"},  # On a linear axis, those near 100% would overlap.
}


def with_names(findings: Sequence[Finding], name_of: Callable[[str], str]) -> list[Finding]:
    """Return the findings with requests' names in place of their ids."""

    def named(finding: Finding) -> Finding:
        missing = {name_of(r): mw for r, mw in finding.largest_shortfalls_mw.items()}
        return finding.model_copy(update={"largest_shortfalls_mw": missing})

    return list(map(named, findings))


def value_shown(point: SweepPoint) -> float | str | None:
    """Return a point's value, or for a confidence its percentage."""
    if point.sweep == "confidence" and isinstance(point.value, float):
        return percent(point.value)
    return point.value


def answer(findings: Sequence[Finding]) -> str | None:
    """Say how much more flexibility would clear the case, once that is known."""
    found = {finding.sweep: finding for finding in findings}
    if "enough" not in found or "base" not in found:
        return None
    enough, base = found["enough"], found["base"]
    if not isinstance(scale := enough.value, float):
        where = _describe_worst_shortfall(enough) or "A power flow does not converge."
        return (
            f"Even {LARGEST_SCALE} times these offers would not meet every need. {where} "
            "It takes offers at other places or times, or a higher price for the need."
        )
    if scale == 0:
        return "No offer is needed, so no flexibility is missing."
    opening = f"Every need is first met in full at {scale:g} of the offer sizes"
    if scale <= 1:
        return f"{opening}, so {1 - scale:.1%} could be spared."
    more = (scale - 1) * base.indicators.offered_mwh
    return f"{opening}: {scale - 1:.1%} more, or {more:,.3f} MWh. {_describe_worst_shortfall(base)}"


def indicator_table(findings: Sequence[Finding], kind: Format) -> bytes:
    """Return one row for each point."""
    rows: list[list[Cell]] = [
        [each.sweep, each.value, *each.indicators.model_dump().values(), _worst_need(each)]
        for each in findings
    ]
    return write_table(kind, ["sweep", "value", *Indicators.model_fields, "worst_need"], rows)


def concentration_table(needs: Sequence[Concentration]) -> bytes:
    """Return one row for each need and provider."""
    of_need = ("request", "need_mwh", "offered_mwh", "herfindahl_index")
    rows: list[list[Cell]] = []
    for need in needs:
        figures = [getattr(need, name) for name in of_need]
        for own in need.providers:
            rows.append([*figures, own.provider, own.share, len(own.pivotal_periods)])
    return write_table("csv", [*of_need, "provider", "share", "pivotal_periods"], rows)


def charts(findings: Sequence[Finding], currency: str) -> list[dict[str, Any]]:
    """Return for each sweep a title and a Plotly figure of its cost and its shortfall."""
    figures = []
    for sweep, (title, meaning) in SWEEPS.items():
        if own := [each for each in findings if each.sweep == sweep]:
            figures.append({"title": title, **_figure(own, meaning, currency)})
    return figures


def _figure(findings: list[Finding], meaning: str, currency: str) -> dict[str, Any]:
    is_choice, sweep = not meaning, findings[0].sweep
    x = [str(each.value).replace("_", " ") if is_choice else value_shown(each) for each in findings]
    shortfalls = [each.indicators.shortfall_mwh for each in findings]
    cost = {
        "name": "Activation cost",
        "y": [each.indicators.activation_cost for each in findings],
        "type": "bar" if is_choice else "scatter",
        "marker": {"color": "#7fb5e6" if is_choice else "#0f62b0"},
        "hovertemplate": f"%{{y:,.2f}} {currency}<extra></extra>",
    }
    missing = {
        "name": "Shortfall",
        "y": shortfalls,
        "yaxis": "y2",
        "mode": "markers" if is_choice else "lines+markers",
        "marker": {"color": "#b3261e", "symbol": "diamond", "size": 9},
        "line": {"dash": "dot"},
        "cliponaxis": False,
        "hovertemplate": "%{y:,.3f} MWh<extra></extra>",
    }
    plain = {"fixedrange": True, "automargin": True, "gridcolor": "#e9edf2"}
    beside = plain | {"overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"}
    layout = {
        "xaxis": plain | _TICKS.get(sweep, {}) | {"title": {"text": meaning}, "zeroline": False},
        "yaxis": plain | {"title": {"text": currency}, "rangemode": "tozero"},
        "yaxis2": beside | {"title": {"text": "MWh"}, "range": [0, 1.08 * max(shortfalls) or 1]},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "margin": {"t": 28, "r": 52, "b": 40, "l": 52},
        "plot_bgcolor": "#fff",
    }
    return {"data": [cost | {"x": x}, missing | {"x": x}], "layout": layout}


def _worst_need(finding: Finding) -> str | None:
    missing = finding.largest_shortfalls_mw
    return max(missing, key=missing.__getitem__, default=None)


def _describe_worst_shortfall(finding: Finding) -> str:
    if (need := _worst_need(finding)) is None:
        return ""
    return f"Most is missing at {need}: up to {finding.largest_shortfalls_mw[need]:,.3f} MW."
