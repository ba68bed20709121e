"""A result: what a clearing bought, what it could not, and its validation."""

from collections.abc import Container
from typing import Annotated, Literal

from pydantic import Field, WithJsonSchema

from flexclear.model.area_report import AreaReport
from flexclear.model.fields import Direction, Model, Phase, Product
from flexclear.model.grid_summary import GridWarning
from flexclear.model.measures import Measure
from flexclear.model.terms import Method
from flexclear.model.validation import Validation

SolverStatus = Literal["optimal", "round_limit", "time_limit", "failed"]
PowerFlowMethod = Literal["fixed_point", "newton", "pandapower"]
RejectionReason = Literal[
    "asset_unavailable",
    "bus_unsupplied",
    "excluded",
    "pin_not_met",
    "not_finished",
    "spans_load_areas",
]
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
    "short_notice",
    "over_budget",
    "not_eligible",
]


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
    notice_minutes: int = 0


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
    """An offer that could not be taken at any price, or not as far as it was pinned or is owed."""

    offer: str
    reason: RejectionReason
    periods: tuple[int, ...]


class Advised(Model):
    """What a rolling session would buy of one offer in an advisory period, as things stand."""

    offer: str
    period: int
    quantity: float


class Advice(Model):
    """What a rolling session expects after its firm periods. It binds no one, and is not paid."""

    activations: tuple[Advised, ...] = ()
    rebounds: tuple[ScheduledRebound, ...] = ()
    shortfalls: tuple[Shortfall, ...] = ()
    measures: tuple[Measure, ...] = ()

    def only(self, offers: Container[str], needs: Container[str] = ()) -> "Advice":
        """Return the part on some offers, and on some requests and elements."""
        return Advice(
            activations=tuple(each for each in self.activations if each.offer in offers),
            rebounds=tuple(each for each in self.rebounds if each.offer in offers),
            shortfalls=tuple(each for each in self.shortfalls if each.request in needs),
            measures=tuple(each for each in self.measures if each.element in needs),
        )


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
    step_cost: float = 0.0
    """What the steps of the DSO's own taps and shunts cost it. It is paid to no one."""


class Counterfactual(Model):
    """What the same session would have come to without one of its settings."""

    cost: float
    """Its payments, counter-trades and contracts."""
    difference: float
    """The result's own cost, with that of its steps, less `cost`. A saving is negative."""
    shortfall_mwh: float


class MissingFlexibility(Model):
    """Power that was not on offer. A period's entries together would meet the needs they name."""

    period: int
    bus: int
    direction: Direction
    quantity: float
    """MW."""
    phase: Phase | None = None
    requests: tuple[str, ...]


class BindingLimit(Model):
    """A request or grid limit that decided the cost of a period."""

    period: int
    request: str | None
    """None for a limit that only stands in the way."""
    element: str | None
    contingency: str | None
    shadow_price: float
    """What one more MWh of room would save."""
    forecast: str | None = None
    """The further forecast in which it binds."""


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
    missing_flexibility: tuple[MissingFlexibility, ...] = ()
    """Where more would have to be offered, for the shortfalls that more power can mend."""
    measures: tuple[Measure, ...] = ()
    """The position of every free tap changer and shunt in every period."""
    given_positions: dict[str, tuple[int, ...]] = Field(default_factory=dict)
    """Where each of them stood in the base case, by period."""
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
    closed_periods: int = 0
    """So many of the first periods were closed. The result says nothing of them."""
    budget_reached: bool = False
    """Whether more would have been paid without the session's budget."""
    advice: Advice | None = None
    """Of a rolling session. All else in the result is of its firm periods alone."""
    without_confidence: Counterfactual | None = None
    """Cleared for the forecast alone. The difference is what the confidence cost."""
    without_measures: Counterfactual | None = None
    """Cleared with taps and shunts as given. The difference is minus what the measures saved."""
    load_areas: AreaReport | None = None
    """Of a case that uses them: the areas, the volume cap, and what was traded in each area."""
    validation: Validation | None
    """None without a grid."""
    grid_warnings: tuple[GridWarning, ...] = ()
    """What is missing or in doubt in the grid model, on which the validation rests."""
    diagnostics: Diagnostics | None = None
    reasons: tuple[Reason, ...] = ()
    names: dict[str, str] = Field(default_factory=dict)
    """What the grid calls the elements that occur here, like `{"line.12": "Mill Lane"}`."""
