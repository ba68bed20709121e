"""A result's validation: what the AC power flow finds, and what that verdict rests on."""

from typing import Literal

from flexclear.model.fields import Model, Phase

PeriodValues = tuple[float | None, ...]
"""One value a period. None where there is no supply, or no power flow."""


class Violation(Model):
    """An element past its limit after the activations."""

    element: str
    period: int
    value: float
    """Loading in percent, or voltage in per unit."""
    limit: float
    contingency: str | None = None
    forecast: str | None = None
    """The further forecast in which it occurs."""
    phase: Phase | None = None
    """The worst of the three, where the grid is validated phase by phase."""


class Extremes(Model):
    """The worst values anywhere in the intact grid, by period."""

    max_loading_percent: PeriodValues
    min_vm_pu: PeriodValues
    max_vm_pu: PeriodValues


class WorstPhases(Model):
    """The phase on which each of the extremes lies, by period."""

    max_loading_percent: tuple[Phase | None, ...]
    min_vm_pu: tuple[Phase | None, ...]
    max_vm_pu: tuple[Phase | None, ...]


class ContingencyReport(Model):
    """The grid's state with one contingency's elements out."""

    id: str
    violations_before: int
    violations_after: int
    unvalidated_periods: tuple[int, ...]
    lost_load_mw: float
    """The most load that it cuts off in any period. No activation can restore that."""
    cut_off_buses: int


class ForecastReport(Model):
    """The grid's state under one further forecast. The counts include its contingencies."""

    id: str
    violations_before: int | None
    violations_after: int
    unvalidated_periods: tuple[int, ...]
    after: Extremes | None
    """None, like `violations_before`, in one buyer's part of a joint session."""


class LimitRisk(Model):
    """How often one limit breaks in one period, with the activations."""

    element: str
    period: int
    risk: float
    """A probability, estimated from seeded AC power flows."""
    too_high: bool
    """Whether that is more than the confidence allows, beyond the noise of the draws."""
    contingency: str | None = None


class RiskReport(Model):
    """The risk that is left, under the session's `uncertainty`."""

    confidence: float
    met: bool
    """No limit's risk is too high."""
    draws: int
    """How many draws each risk rests on. All that come close to a limit are solved in AC."""
    limits: tuple[LimitRisk, ...]
    """Those near their bound. The risk of any other is far below what is allowed."""
    before: Extremes
    after: Extremes
    """The edge of the band: the worst values that any element reaches at the confidence."""


class Validation(Model):
    """What pandapower finds, with and without the activations."""

    secure: bool
    """No violation and no unvalidated period, in every contingency and further forecast too.

    Where a confidence is asked for, that must be met as well.
    """
    verdict: str = ""
    """That in words, with what it rests on, like `secure at 95%`. Empty in older results."""
    violations_before: int
    violations_after: int
    """In the intact grid, as forecast and awarded. Each other scenario has its own counts."""
    unvalidated_periods: tuple[int, ...]
    """Periods in which a power flow did not converge."""
    newly_broken: int = 0
    """Violations that the activations cause."""
    unsupplied_load_mw: float = 0.0
    """The most load without a path to a slack in any period, with no contingency."""
    before: Extremes | None = None
    after: Extremes | None = None
    violations: tuple[Violation, ...] = ()
    contingencies: tuple[ContingencyReport, ...] = ()
    forecasts: tuple[ForecastReport, ...] = ()
    risk: RiskReport | None = None
    controllers_run: int = 0
    controllers_left_out: int = 0
    """Active ones in the grid file that did not act. `grid_warnings` says why."""
    phases: Literal[1, 3] = 1
    """3 where the grid is validated phase by phase. Each value is then its worst phase's."""
    balanced_only: bool = False
    """The grid or an asset is unbalanced, but only the balanced model is validated."""
    worst_phases_before: WorstPhases | None = None
    worst_phases_after: WorstPhases | None = None
