"""A result: what a clearing bought, what it could not, and the proof."""

from typing import Literal

from flexclear.fields import Model
from flexclear.terms import Method

SolverStatus = Literal["optimal", "round_limit", "time_limit", "failed"]
PowerFlowMethod = Literal["fixed_point", "newton", "pandapower"]
RejectionReason = Literal["asset_unavailable", "bus_unsupplied", "excluded", "pin_not_met"]
Readings = tuple[float | None, ...]
"""One value a period. None where there is no supply, or no power flow."""


class Activation(Model):
    """What is bought of one offer in one period."""

    offer: str
    period: int
    quantity: float
    """MW (Mvar), rounded to one watt."""
    payment: float
    """To the provider, rounded to the cent."""


class Shortfall(Model):
    """Relief that was needed and not bought."""

    request: str
    period: int
    quantity: float
    """MW."""


class Rejection(Model):
    """An offer that could not be taken at any price, or not as far as it was pinned."""

    offer: str
    reason: RejectionReason
    periods: tuple[int, ...]


class Totals(Model):
    """Sums over the session."""

    bid_cost: float
    """Price times quantity times hours, rounded once."""
    payments: float
    """The sum of the activations' payments."""
    volume_mwh: float
    reactive_volume_mvarh: float = 0.0
    shortfall_mwh: float
    shortfall_cost: float = 0.0


class Violation(Model):
    """An element past its limit after the activations."""

    element: str
    period: int
    value: float
    """Loading in percent, or voltage in per unit."""
    limit: float
    contingency: str | None = None


class Extremes(Model):
    """The worst values anywhere in the intact grid, by period."""

    max_loading_percent: Readings
    min_vm_pu: Readings
    max_vm_pu: Readings


class ContingencyReport(Model):
    """The grid's state with one contingency's elements out."""

    id: str
    violations_before: int
    violations_after: int
    unvalidated_periods: tuple[int, ...]
    lost_load_mw: float
    """The most load that it cuts off in any period. No activation can restore that."""
    cut_off_buses: int


class Validation(Model):
    """What pandapower finds, with and without the activations."""

    secure: bool
    """No violation and no unvalidated period, in the intact grid and in every contingency."""
    violations_before: int
    violations_after: int
    """In the intact grid. Each contingency has its own counts."""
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


class BindingLimit(Model):
    """A request or grid limit that decided the cost of a period."""

    period: int
    request: str | None
    """None for a limit that only stands in the way."""
    element: str | None
    contingency: str | None
    shadow_price: float
    """What one more MWh of room would save."""


class PredictionError(Model):
    """The largest gap between the last linear prediction and the AC power flow."""

    loading_percent: float
    vm_pu: float


class Diagnostics(Model):
    """How the result was reached."""

    method: Method
    solver: str
    solver_status: SolverStatus
    """The worst over all periods."""
    gap: float | None
    """The largest relative optimality gap. None if a period has no proven bound."""
    rounds: int
    """The most rounds that any period took."""
    time_limit_reached: bool
    unfinished_periods: tuple[int, ...]
    """Periods that carry their best safe round, since the search did not settle."""
    power_flows: tuple[PowerFlowMethod, ...]
    """The methods that the search used."""
    prediction_error: PredictionError | None
    binding_limits: tuple[BindingLimit, ...]


class Result(Model):
    """The outcome of clearing one case."""

    format: Literal[1] = 1
    status: Literal["complete", "partial"]
    """`complete` when every request is met and every power flow converged."""
    activations: tuple[Activation, ...]
    shortfalls: tuple[Shortfall, ...]
    rejections: tuple[Rejection, ...] = ()
    totals: Totals
    validation: Validation | None
    """None without a grid."""
    diagnostics: Diagnostics | None = None
