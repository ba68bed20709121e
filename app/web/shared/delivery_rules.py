"""Baseline rules and payment curves, in words and in forms."""

from collections.abc import Callable, Iterable
from typing import Any, get_args

from app.web.shared.forms import Form, parse_number, parse_whole
from app.web.shared.wording import words
from flexclear.delivery.rules import BaselineRule, PaymentCurve, Preset, ReleaseTier, rule_of

KEEP = "keep"
"""The choice of a rule that was spelled out through the API, for which the form has no fields."""

_METHODS = {
    "rolling": "Rolling mean of working days",
    "meter_before": "The meter before",
    "meter_before_after": "The meter before and after",
    "declared": "The provider's declared plan",
    "zero": "Zero",
    "max_base_load": "Maximum base load",
    "comparable_day": "The most comparable day",
    "regression": "Regression on temperature",
}
_PRESETS: list[Preset] = [name for name in get_args(Preset) if name != "x_of_y"]


def baseline_in_words(choice: BaselineRule | Preset) -> str:
    """Name a baseline rule."""
    rule = rule_of(choice)
    days = f"{rule.pick.capitalize()} {rule.x} of {rule.y}" if rule.y else f"Mean of {rule.x}"
    by_name = _METHODS.get(rule.method, words(rule.method))
    parts = [f"{days} like days" if rule.method == "x_of_y" else by_name]
    parts += [f"{rule.adjustment} adjustment"] * bool(rule.adjustment)
    return ", ".join(parts + ["by portfolio"] * (rule.scope == "portfolio"))


def curve_in_words(curve: PaymentCurve) -> str:
    """Say how a curve pays."""
    return {
        "pro_rata": "The share that is delivered is paid.",
        "grace_and_slope": f"From {1 - curve.grace:.0%} all is paid, and below that each point "
        f"costs {curve.slope:g}.",
        "linear_band": f"From {curve.full_from:.0%} all is paid, and at {curve.nothing_at:.0%} "
        "nothing.",
        "penalty": f"What is delivered is paid, and the gap costs {curve.penalty_price or 0:g} "
        "per MWh.",
        "tolerance": f"The award is paid. A gap up to {curve.grace:.0%} is charged at its own "
        "price, and a larger one at the highest.",
    }[curve.kind]


def release_pay_in_words(tiers: Iterable[ReleaseTier]) -> str:
    """Say what is paid of a released period."""
    paid = ", ".join(
        f"{each.share:.0%} with up to {each.notice_minutes:,} min of notice"
        for each in sorted(tiers, key=lambda each: each.notice_minutes)
    )
    return f"A released period is paid {paid}, and else not." if paid else "A release is unpaid."


def baseline_options(current: BaselineRule | Preset | None) -> list[tuple[str, str]]:
    """Return the presets, after a rule that is none of them."""
    is_own = current and baseline_option(current) == KEEP
    own = [(KEEP, f"As it is: {baseline_in_words(current)}")] if current and is_own else []
    return own + [(name, baseline_in_words(name)) for name in _PRESETS]


def baseline_option(current: BaselineRule | Preset | None) -> str:
    """Return the option that stands for a rule, whatever its scope."""
    if current is None:
        return ""
    by_site = rule_of(current).model_copy(update={"scope": "site"})
    return next((name for name in _PRESETS if rule_of(name) == by_site), KEEP)


def read_baseline(form: Form, current: BaselineRule | Preset | None) -> object:
    """Return the rule that is chosen, for a model to check."""
    chosen = form.text("baseline")
    rule = current if chosen == KEEP else next((p for p in _PRESETS if p == chosen), None)
    scope = "portfolio" if form.flag("by_portfolio") else "site"
    if rule is None or rule_of(rule).scope == scope:
        return rule or chosen
    return rule_of(rule).model_copy(update={"scope": scope})


def read_curve(form: Form) -> dict[str, Any]:
    """Return a payment curve's fields that are filled in."""
    numbers = [name for name in PaymentCurve.model_fields if name != "kind"]
    fields: dict[str, Any] = {name: form.number(f"payment_curve.{name}") for name in numbers}
    fields["kind"] = form.text("payment_curve.kind")
    return {name: value for name, value in fields.items() if value is not None}


def read_release_pay(form: Form) -> list[dict[str, float]]:
    """Return the tiers, from lines of minutes and shares."""
    shares = form.pairs("release_pay", "60 = 1", parse_number)
    minutes = form.parsed("release_pay", lambda _: list(map(parse_whole, shares))) or []
    return [
        {"notice_minutes": notice, "share": share}
        for notice, share in zip(minutes, shares.values(), strict=False)
    ]


FILTERS: dict[str, Callable[..., object]] = {
    each.__name__: each
    for each in (
        baseline_in_words,
        curve_in_words,
        release_pay_in_words,
        baseline_options,
        baseline_option,
    )
}
