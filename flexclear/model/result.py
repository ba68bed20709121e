"""A result: what a clearing bought, what it could not, and its validation."""

from typing import Annotated, Literal

from pydantic import Field, WithJsonSchema

from flexclear.model.fields import Direction, Model, Product
from flexclear.model.grid_summary import GridWarning
from flexclear.model.terms import Method

SolverStatus = Literal["optimal", "round_limit", "time_limit", "failed"]
PowerFlowMethod = Literal["fixed_point", "newton", "pandapower"]
RejectionReason = Literal["asset_unavailable", "bus_unsupplied", "excluded", "pin_not_met"]
ReasonCode = Literal[
    "accepted",
    "marginal",
    "too_dear",
    "no_effect",
    "would_harm",
    "own_condition",
    "paradoxically_rejected",
    "capped",
    "unavailable",
    "not_cleared",
]
PeriodValues = tuple[float | None, ...]
"""One value a period. None where there is no supply, or no power flow."""


class Activation(Model):
    """What is bought of one offer in one period."""

    offer: str
    period: int
    quantity: float
    """MW (Mvar), rounded to one watt."""
    payment: float
    """All that the provider gets for it, rounded to the cent."""
    price: float | None = None
    """Per MWh, by the session's pricing rule. The mean, over segments and levels."""
    make_whole: float = 0.0
    """The part of the payment that lifts it from that price to what the offer asked."""
    start_up: float = 0.0
    """The part of the payment that is for starting a run."""
    paid_by: dict[str, float] = Field(default_factory=dict)
    """Each buyer's part of the payment, where there are several."""


class ScheduledRebound(Model):
    """Power that returns against an offer's direction. It binds like an activation, unpaid."""

    offer: str
    period: int
    quantity: float


class Reason(Model):
    """Why an offer won or lost in some of the periods in which it was on offer."""

    offer: str
    reason: ReasonCode
    periods: tuple[int, ...]
    competing_prices: tuple[float, ...] = ()
    """Where it was too dear or paradoxically rejected: what its first MW was worth in each."""


class ClearingPrice(Model):
    """A price per MWh: of a product and direction under `uniform`, else of a request's relief."""

    period: int
    level: int | None
    """None where all levels clear together."""
    product: Product | None = None
    direction: Direction | None = None
    request: str | None = None
    price: float


class CounterTrade(Model):
    """What is traded outside the grid to keep a period energy-neutral."""

    period: int
    direction: Direction
    quantity: float
    cost: float


class PoolMember(Model):
    """What is left of one offer, as part of a pool."""

    offer: str
    quantity: float
    min_quantity: float
    price: float


class Pool(Model):
    """Leftovers for a TSO's own market. The grid holds whichever of all pools' offers it takes."""

    period: int
    direction: Direction
    quantity: float
    price: float
    """That of its dearest offer."""
    members: tuple[PoolMember, ...]


class Contract(Model):
    """An offer that has won a long-term auction, and its cost over all of the days."""

    offer: str
    availability_cost: float
    expected_activation_cost: float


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
    make_whole: float = 0.0
    start_up_cost: float = 0.0
    """Like `make_whole`, it is part of `payments` and not of `bid_cost`."""
    counter_trade_cost: float = 0.0
    contract_cost: float = 0.0
    """What a long-term auction's contracts are expected to cost, over all of their days."""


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

    max_loading_percent: PeriodValues
    min_vm_pu: PeriodValues
    max_vm_pu: PeriodValues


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

    # Generators of clients stumble over a constant number.
    format: Annotated[Literal[1], WithJsonSchema({"type": "integer"})] = 1
    status: Literal["complete", "partial"]
    """`complete` when every request is met and every power flow converged."""
    activations: tuple[Activation, ...]
    shortfalls: tuple[Shortfall, ...]
    contracts: tuple[Contract, ...] = ()
    """Of a long-term auction. Its activations are then a day's proof, and no one's orders."""
    rejections: tuple[Rejection, ...] = ()
    rebounds: tuple[ScheduledRebound, ...] = ()
    prices: tuple[ClearingPrice, ...] = ()
    counter_trades: tuple[CounterTrade, ...] = ()
    pools: tuple[Pool, ...] = ()
    buyer_costs: dict[str, float] = Field(default_factory=dict)
    """Each buyer's part of the payments and counter-trades, where there are several."""
    totals: Totals
    validation: Validation | None
    """None without a grid."""
    grid_warnings: tuple[GridWarning, ...] = ()
    """What is missing or in doubt in the grid model, on which the validation rests."""
    diagnostics: Diagnostics | None = None
    reasons: tuple[Reason, ...] = ()
    names: dict[str, str] = Field(default_factory=dict)
    """What the grid calls the elements that occur here, like `{"line.12": "Mill Lane"}`."""
