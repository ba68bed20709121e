"""What a product states of delivery: how the baseline is found, and how delivery is paid."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import MAX_PRICE, WHOLE, Model

BaselineMethod = Literal[
    "x_of_y",
    "rolling",
    "meter_before",
    "meter_before_after",
    "declared",
    "zero",
    "max_base_load",
    "comparable_day",
    "regression",
]
Preset = Literal[
    "mean_of_5",
    "10_of_10_scalar",
    "high_4_of_5_additive",
    "middle_8_of_10",
    BaselineMethod,
]
"""A method's own name stands for it with its defaults."""

LONGEST_LOOK_BACK = 366
_Days = Annotated[int, Field(strict=True, ge=1, le=LONGEST_LOOK_BACK), WHOLE]
_Share = Annotated[float, Field(strict=True, ge=0, le=1)]


class BaselineRule(Model):
    """How to find what an asset would have done."""

    method: BaselineMethod
    scope: Literal["site", "portfolio"] = "site"
    """Whether a portfolio gets a baseline for each asset, or one for their sum."""
    look_back_days: _Days = 45
    x: _Days = 5
    """The days that are averaged, or the peaks. For `rolling` and `regression`, the fewest days."""
    y: _Days | None = None
    """The latest like days, of which `x_of_y` picks x. Left out, x."""
    pick: Literal["high", "middle"] = "high"
    adjustment: Literal["additive", "scalar"] | None = None
    """For `x_of_y`, from the hours that end at gate closure."""
    adjustment_cap: Annotated[float, Field(strict=True, ge=0, le=10)] = 0.2
    """As a share of the baseline."""
    window_hours: Annotated[int, Field(strict=True, ge=1, le=24), WHOLE] = 3
    """Of the adjustment, and of what `comparable_day` matches before the event."""
    correction_minutes: Annotated[int, Field(strict=True, ge=0, le=1440), WHOLE] = 0
    """For `declared`: the time before an event whose error may lower the credited delivery."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        faults = []
        if not self.x <= (self.y or self.x) <= self.look_back_days:
            faults.append(Fault("y" if self.y else "x", "keep x ≤ y ≤ look_back_days"))
        for name, method in (
            ("y", "x_of_y"),
            ("adjustment", "x_of_y"),
            ("correction_minutes", "declared"),
        ):
            if getattr(self, name) and self.method != method:
                faults.append(Fault(name, f"is for the method {method}; leave it out"))
        refuse(faults)
        return self


_PRESETS = {
    "mean_of_5": BaselineRule(method="x_of_y", x=5),
    "10_of_10_scalar": BaselineRule(method="x_of_y", x=10, adjustment="scalar"),
    "high_4_of_5_additive": BaselineRule(method="x_of_y", x=4, y=5, adjustment="additive"),
    "middle_8_of_10": BaselineRule(method="x_of_y", x=8, y=10, pick="middle"),
}
DEFAULT_BASELINE: Preset = "mean_of_5"


def rule_of(choice: BaselineRule | Preset | None) -> BaselineRule:
    """Spell out a preset."""
    if isinstance(choice, BaselineRule):
        return choice
    name = choice or DEFAULT_BASELINE
    return _PRESETS.get(name) or BaselineRule.model_validate({"method": name})


class PaymentCurve(Model):
    """How the share that was delivered turns into money."""

    kind: Literal["pro_rata", "grace_and_slope", "linear_band", "penalty", "tolerance"] = "pro_rata"
    grace: _Share = 0.05
    """For `grace_and_slope` the gap that is paid in full, and for `tolerance` the small gap."""
    slope: Annotated[float, Field(strict=True, ge=0, le=100)] = 3.0
    full_from: _Share = 0.8
    nothing_at: _Share = 0.4
    """The two ends of `linear_band`."""
    penalty_price: Annotated[float, Field(strict=True, ge=0, le=MAX_PRICE)] | None = None
    """For `penalty`, per MWh of the gap."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.nothing_at >= self.full_from:
            refuse([Fault("nothing_at", f"must be below full_from, which is {self.full_from:g}")])
        if (self.kind == "penalty") != (self.penalty_price is not None):
            refuse([Fault("penalty_price", "give it with the kind `penalty`, and with no other")])
        return self


class ReleaseTier(Model):
    """What is still paid of a period that its buyer releases at short notice."""

    notice_minutes: Annotated[int, Field(strict=True, ge=0, le=600_000), WHOLE]
    """It holds for this much notice or less, unless a tier with shorter notice does."""
    share: _Share


DEFAULT_RELEASE_PAY = (ReleaseTier(notice_minutes=60, share=1),)
