"""What a tap changer does at each of its positions, by the formulas of IEC 61970-301."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexclear.formats.grids.cgmes.controls import settled_step
from flexclear.formats.grids.cgmes.draft import Draft
from flexclear.formats.grids.cgmes.objects import CimObject

_KINDS = (
    *("RatioTapChanger", "PhaseTapChangerLinear", "PhaseTapChangerAsymmetrical"),
    *("PhaseTapChangerSymmetrical", "PhaseTapChangerTabular"),
)
_TABLE_DEFAULTS = {"ratio": 1.0, "angle": 0.0, "r": 0.0, "x": 0.0}
_MOST_STEPS = 500


@dataclass(frozen=True)
class TapStep:
    """Factors on a winding's rated voltage, and on the resistance and reactance."""

    ratio: complex = 1
    r: float = 1
    x: float = 1

    def __mul__(self, other: "TapStep") -> "TapStep":
        return TapStep(self.ratio * other.ratio, self.r * other.r, self.x * other.x)


@dataclass(frozen=True)
class TapChanger:
    """A tap changer on one winding."""

    origin: CimObject
    winding: int
    position: float
    reactance_ohm: float
    """At the neutral position. A phase shifter's xMin and xMax replace it."""

    @property
    def neutral(self) -> float:
        """The position at which the winding has its rated voltage."""
        return self.origin.number("neutralStep", 0.0)

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest position."""
        ends = [self.origin.number(name, self.position) for name in ("lowStep", "highStep")]
        return min(*ends, self.position), max(*ends, self.position)

    @property
    def positions(self) -> list[float]:
        """Every whole position, and the present one."""
        low, high = self.span
        if not high - low <= _MOST_STEPS:
            raise self.origin.error(f"has over {_MOST_STEPS} steps; check lowStep and highStep")
        return sorted({*map(float, range(math.ceil(low), math.floor(high) + 1)), self.position})

    @property
    def step_percent(self) -> float:
        """The voltage of one step, if that tells all about this tap changer. Else NaN."""
        is_linear = self.origin.kind == "RatioTapChanger" and not self._table
        return self.origin.number("stepVoltageIncrement", 0.0) if is_linear else math.nan

    def at(self, position: float) -> TapStep:
        """Return the effect of a position."""
        if table := self._table:
            ratio, angle, r, x = (
                float(np.interp(position, table["step"], table[name])) for name in _TABLE_DEFAULTS
            )
            return TapStep(cmath.rect(ratio, math.radians(angle)), 1 + r / 100, 1 + x / 100)
        if self.origin.kind == "RatioTapChanger":
            return TapStep(1 + (position - self.neutral) * self.step_percent / 100)
        return TapStep(self._phase_ratio(position), x=self._reactance_factor(position))

    @cached_property
    def _table(self) -> dict[str, list[float]]:
        name = f"{self.origin.kind[:5]}TapChangerTable"
        table = self.origin.link(name)
        points = table.parts(name, f"{name}Point") if table else []
        if not points:
            if self.origin.kind == "PhaseTapChangerTabular":
                raise self.origin.error("has no table of its steps; add its PhaseTapChangerTable")
            return {}
        self.origin.accept("stepVoltageIncrement")
        points.sort(key=lambda point: point.number("step", 0.0))
        columns = {"step": 0.0, **_TABLE_DEFAULTS}.items()
        return {name: [point.number(name, blank) for point in points] for name, blank in columns}

    def _phase_ratio(self, position: float) -> complex:
        steps = position - self.neutral
        added = steps * self.origin.number("voltageStepIncrement", 0.0) / 100
        if self.origin.kind == "PhaseTapChangerAsymmetrical":
            angle = math.radians(self.origin.number("windingConnectionAngle", 90.0))
            return 1 + cmath.rect(added, angle)
        degrees = self.origin.number("stepPhaseShiftIncrement", 0.0)
        return cmath.rect(1, math.radians(steps * degrees) if degrees else 2 * math.atan(added / 2))

    def _reactance_factor(self, position: float) -> float:
        """The reactance grows with the square of the voltage that the tap changer adds."""
        least = self.origin.positive("xMin", self.reactance_ohm)
        most = self.origin.positive("xMax", least)
        furthest = max(abs(self._phase_ratio(end) - 1) for end in self.span)
        if not (furthest and self.reactance_ohm > 0 and least <= most):
            return 1.0
        share = (abs(self._phase_ratio(position) - 1) / furthest) ** 2
        return (least + (most - least) * share) / self.reactance_ohm


def tap_changers(
    draft: Draft, ends: list[CimObject], reactances_ohm: list[float]
) -> list[TapChanger]:
    """Return a transformer's tap changers by winding, and on each the one for the ratio first."""
    found = []
    for winding, end in enumerate(ends):
        for each in end.parts("TransformerEnd", *_KINDS):
            stated = each.number("step", each.number("normalStep", each.number("neutralStep", 0.0)))
            solved = [state.number("position") for state in each.parts("TapChanger", "SvTapStep")]
            each.accept("lowStep", "highStep")
            position = settled_step(draft, each, stated, solved)
            found.append(TapChanger(each, winding, position, reactances_ohm[winding]))
    return found
