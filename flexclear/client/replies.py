"""What the API returns. Generated from the OpenAPI document by `make client`."""

from __future__ import annotations

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from pydantic import BaseModel, ConfigDict


class Reply(BaseModel):
    """It keeps the fields that a later release adds, and takes new words where there is a set."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)


class ActivatedEnergy(Reply):
    """The active energy that was ordered in one period, on one grid and for one BRP."""

    starts: datetime
    ends: datetime
    dso: str
    brp: str | None
    up_mwh: float
    down_mwh: float


class Activation(Reply):
    """What is bought of one offer in one period."""

    offer: str
    period: int
    quantity: float
    """MW (Mvar), rounded to one watt."""
    payment: float
    """All that the provider gets for it, rounded to the cent."""
    price: float | None = None
    """Per MWh, by the session's pricing rule. The mean, over segments and levels."""
    make_whole: float
    """The part of the payment that lifts it from that price to what the offer asked."""
    start_up: float
    """The part of the payment that is for starting a run."""
    paid_by: dict[str, float]
    """Each buyer's part of the payment, where there are several."""


class AdmittedApplication(Reply):
    """An application that has just been admitted."""

    id: str
    name: str
    role: str
    contact: str
    email: str
    message: str | None
    state: str
    reason: str | None
    """Why it was declined."""
    participant: str | None
    """What it became, once admitted."""
    created_at: datetime
    decided_at: datetime | None
    url: str | None = None
    """The first admin's invitation, unless it is mailed. A replayed reply has none."""


class Advice(Reply):
    """What a rolling session expects after its firm periods. It binds no one, and is not paid."""

    activations: list[Advised]
    rebounds: list[ScheduledRebound]
    shortfalls: list[Shortfall]
    measures: list[Measure]


class Advised(Reply):
    """What a rolling session would buy of one offer in an advisory period, as things stand."""

    offer: str
    period: int
    quantity: float


class AllowanceList(Reply):
    """A session's allowances: all for its DSO, and a provider's own."""

    relief: list[float]
    """What the export limit takes in each period."""
    fixed: list[bool]
    """Whether a period has had a trade or has closed, so that only trades change its allowances."""
    items: list[AllowanceView]


class AllowanceView(Reply):
    """The most that one producer may inject. Lists have one value a period, in MW."""

    asset: str
    name: str
    provider: str
    forecast: list[float | None]
    effect: list[float | None]
    initial: list[float | None]
    """Before any trade."""
    allowance: list[float | None]
    """Null where nothing limits it, or for a provider where the metering point is another's."""
    metered: list[float | None]
    excess: list[float | None]
    """The metered output above the allowance. Null until the period has ended and has readings."""


class ApplicationView(Reply):
    """An organisation's request to be admitted. No one has checked what it says."""

    id: str
    name: str
    role: str
    contact: str
    email: str
    message: str | None
    state: str
    reason: str | None
    """Why it was declined."""
    participant: str | None
    """What it became, once admitted."""
    created_at: datetime
    decided_at: datetime | None


class AreaReport(Reply):
    """A session's load areas."""

    states: list[AreaState]
    mean_herfindahl_index: float | None = None
    """Of all load areas, each weighted by what was bought in it. None if nothing was."""
    mean_herfindahl_index_bought: float | None = None


class AreaSpan(Reply):
    """Where an asset lies in some periods. The labels are null if it lies in no area."""

    periods: list[int]
    load_area: str | None
    """Assets with the same label in a period may form a portfolio for it."""
    voltage_area: str | None
    cap_mw: float | None
    """The most that all providers together can sell in its voltage area, each way and period."""


class AreaState(Reply):
    """The periods with one switching state, their areas, and those that saw any trade."""

    periods: list[int]
    areas: LoadAreaMap
    competition: list[Competition]
    cap_use: list[CapUse]


class AreaView(Reply):
    """What one operator holds of a shared grid."""

    buyer: str
    level: int
    elements: list[str]
    names: dict[str, str]
    """What the grid calls those of them that have a name."""


class AssetAreas(Reply):
    """One of your assets."""

    asset: str
    spans: list[AreaSpan]
    """Empty if the session uses no load areas."""
    eligible_for: list[str]
    """Of the needs that only an eligible area may serve, those whose area it lies in."""


class AssetAvailability(Reply):
    """What an asset has free during a session before any award, and its baseline."""

    max_up: float | list[float] | None = None
    """MW that all of its upward offers share."""
    max_down: float | list[float] | None = None
    """MW that all of its downward offers share."""
    max_reactive: float | list[float] | None = None
    """Mvar that all of its reactive offers share, in either direction."""
    baseline_p_mw: float | list[float] | None = None
    """Injection is positive. Used with the rated MVA; left out, 0."""
    baseline_q_mvar: float | list[float] | None = None
    """Injection is positive. Used with the rated MVA; left out, 0."""
    storage: Storage | None = None


class AssetEffect(Reply):
    """How strongly one of your assets acts on a need. If negative, the other direction helps."""

    asset: str
    active_power: float | list[float]
    """MW of relief per MW activated in the need's direction."""
    reactive_power: float
    """MW of relief per Mvar activated in the need's direction."""


class AssetFacts(Reply):
    """An asset as it was registered."""

    technology: str
    brp: str | None
    baseline: BaselineRule | None
    """Null where the product's rule holds."""


class AssetOrder(Reply):
    """What one asset must do in one period."""

    asset: str
    offer: str
    kind: str
    period: int
    starts: datetime
    ends: datetime
    product: str
    direction: str
    quantity: float
    """What still binds."""
    released: float
    """What was ordered beyond that."""


class AssetSales(Reply):
    """One asset's sales. It has its share of a portfolio's money and volume."""

    asset: str
    name: str
    awarded: Decimal
    """The payment for full delivery, as it was awarded."""
    unsettled: Decimal
    """The part of that which still binds, and awaits its delivery or its meter data."""
    settled: Decimal
    """What the statements hold for delivery, with their corrections."""
    availability: Decimal
    """What they hold for contracts' availability."""
    volume: float
    """As it was awarded."""
    released_volume: float
    declined_volume: float
    measured_volume: float
    """What was still ordered in the periods that are settled. It includes what was declined."""
    delivered_volume: float
    delivery: float | None
    """The delivered share of the measured volume."""
    price: float | None
    """The mean of the awards, weighted by volume."""
    brp_compensation: Decimal
    """Paid to balance responsible parties."""
    peer_purchases: Decimal
    """Paid to peers."""
    revenue: Decimal
    """The statements' total: delivery and availability, less those two."""
    offers: int
    """Of published sessions, without those that were withdrawn unsold."""
    winning_offers: int
    """Those that sold anything in their own session."""
    win_rate: float | None
    offered_volume: float
    won_volume: float
    """Of that, in the offers' own sessions."""
    main_loss: str | None
    """The reason for which it lost most."""


class AssetView(Reply):
    """A registered asset."""

    id: str
    provider: str
    provider_name: str
    dso: str
    brp: str | None
    metering_point: str
    name: str | None
    technology: str
    max_up: float
    max_down: float
    max_reactive: float
    rated_mva: float | None
    latitude: float | None = None
    longitude: float | None = None
    voltage_kv: float | None = None
    status: str
    reason: str | None
    baseline: BaselineRule | None
    """Null where each product's rule holds."""
    placement: Placement | None = None
    """For the DSO and the operator."""
    delivery: DeliveryFigure | None = None
    holdings: list[HoldingView]
    retires_at: datetime | None = None
    version: int
    created_at: datetime


class AwardView(Reply):
    """What a provider must deliver in one period, and is paid for it."""

    offer: str
    asset: str | None
    """Null for a portfolio. The schedule has each asset's part."""
    period: int
    starts: datetime
    ends: datetime
    product: str
    direction: str
    quantity: float
    payment: float
    """All that is paid for it, with any make-whole and start-up."""
    price: float | None
    """Per MWh, by the session's pricing rule."""
    make_whole: float
    start_up: float
    run: int | None = None
    """The session's run that awarded it. Null for a TSO's activation."""
    kind: str


class BackTest(Reply):
    """Every method on an asset's own history."""

    days: int
    """That were idle and metered in the hours that were tried."""
    scores: list[Score]
    recommended: str | None
    """The least error plus bias, since a bias is paid for every time."""


class Band(Reply):
    """The values that an element stays above, and below, each at the session's confidence."""

    low: list[float | None]
    high: list[float | None]


class BaselineRule(Reply):
    """How to find what an asset would have done."""

    method: str
    scope: str
    """Whether a portfolio gets a baseline for each asset, or one for their sum."""
    look_back_days: int
    x: int
    """The days that are averaged, or the peaks. For `rolling` and `regression`, the fewest days."""
    y: int | None = None
    """The latest like days, of which `x_of_y` picks x. Left out, x."""
    pick: str
    adjustment: str | None = None
    """For `x_of_y`, from the hours that end at gate closure."""
    adjustment_cap: float
    """As a share of the baseline."""
    window_hours: int
    """Of the adjustment, and of what `comparable_day` matches before the event."""
    correction_minutes: int
    """For `declared`: the time before an event whose error may lower the credited delivery."""


class BaselineWorkings(Reply):
    """How the baseline of one asset, or of a whole portfolio, was found."""

    asset: str | None
    rule: BaselineRule
    days: list[date]
    adjustment: float | None
    """A factor if it is scalar, MW per degree for a regression, and else MW."""
    note: str | None
    flagged: bool
    """It rests on the provider's own figures, and the meter contradicts them."""
    sources: list[str]
    """Whose figures it rests on."""
    fallback: str | None = None
    """What stood in for the rule, which found too few idle days."""
    power: list[float]
    """In each of the line's periods that is not wholly released."""


class Basis(Reply):
    """What a verdict rests on. The defaults are one exact forecast on a balanced grid."""

    confidence: float | None = None
    """The one that was asked for."""
    confidence_met: bool | None = None
    """None if none was asked for, or the risk has not been assessed for the orders that stand."""
    further_forecasts: int
    controllers_run: bool
    controllers_left_out: bool
    phases: int
    balanced_only: bool


class BindingLimit(Reply):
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


class Book(Reply):
    """The offers that rest for one need and period, the best first."""

    items: list[BookEntry]
    next_cursor: str | None
    """The next page's `cursor`. Null on the last."""
    request: str | None
    period: int | None
    total: int


class BookEntry(Reply):
    """A resting offer in one period."""

    rank: int
    """Its place in the book, from 1."""
    offer: str
    session: str
    """In which it was made. For a remainder that is its auction."""
    provider: str
    asset: str
    """For a portfolio, the one with the largest share."""
    contract: str | None
    product: str
    direction: str
    sold: float
    unsold: float
    price: float
    effect: float | None
    """MW of relief per MW or Mvar. Null if there is no need to rank by."""
    price_per_effect: float | None
    """What one MWh of relief costs. Null if it gives none."""
    conditions: list[str]
    notice_minutes: int


class BusProposal(Reply):
    """The nearest bus that fits an asset. To confirm it, approve the asset at that bus."""

    asset: str
    metering_point: str
    grid: str
    grid_version: int
    bus: int | None = None
    """Null where none can be proposed."""
    bus_name: str | None = None
    voltage_kv: float | None = None
    """The bus's."""
    distance_m: float | None = None
    reason: str | None = None
    """Why no bus is proposed."""


class BuyerDetails(Reply):
    """What only its buyers and the operator see of a session."""

    sees_all: bool
    """False for one of several buyers, whose indicators are those of its own part."""
    shortfall_price: float
    counter_trade_price: float | list[float] | None = None
    method: str
    time_limit_seconds: float | None
    budget: float | None = None
    review: bool
    top_up_budget: float | None = None
    """For its host: what it may spend on topping up by itself."""
    grid: SessionGrid | None
    names: dict[str, str]
    """What the grid calls the elements in `grid`."""
    forecast: ForecastView | None
    progress: JobProgress | None
    case_sha256: str | None
    run: int | None
    """The number of the latest clearing."""
    indicators: Indicators | None
    """Of the proposed or published result, or the trades so far, with the outlook's verdict."""
    indicators_current: bool
    """False while orders have changed in a way that the verdict does not show yet."""


class BuyerView(Reply):
    """A DSO or TSO that buys in a session."""

    participant: str
    name: str
    level: int


class CalendarForecastView(Reply):
    """A forecast that a calendar's sessions draw on."""

    id: str
    name: str | None = None
    """Of a further forecast. Null for the main one."""
    starts: datetime
    ends: datetime
    created_at: datetime
    notes: list[str]
    """What was skipped or assumed in reading it. Only the reply to its upload has them."""


class CalendarView(Reply):
    """A recurring market."""

    timezone: str
    session_minutes: int
    """By the clock, from local midnight. 1440 is one local day, also of 23 or 25 hours."""
    firm_periods: int | None = None
    """Makes it roll: a session starts every so many periods, and the rest of each is advisory."""
    weekdays: list[int]
    """Of delivery, with 1 for Monday."""
    gate_time: str | None = None
    """The local time at which the gate closes, `gate_days_ahead` of delivery.

    Outside an auction, trading opens then.
    """
    gate_days_ahead: int
    gate_minutes_ahead: int | None = None
    """In place of `gate_time`: so long before each session's delivery."""
    open_minutes: int | None = None
    """For how long a gate is open. Left out, a day, or an hour with `gate_minutes_ahead`."""
    id: str
    host: str
    name: str
    period_minutes: int
    currency: str
    trading: str
    paused: bool
    next_gate_opens: datetime | None
    """When it will create its next session."""
    session: SessionPattern | None
    """For its host and the operator, like `requests`."""
    requests: list[NewRequest]
    names: dict[str, str]
    """What the grid calls their elements, whose indices are those of the next session's grid."""
    version: int


class CapUse(Reply):
    """What was accepted in one voltage area and direction."""

    voltage_area: str
    direction: str
    accepted_mw: list[float]
    """For each of its state's `periods`."""


class CapView(Reply):
    """A DSO's cap on an asset."""

    id: str
    asset: str
    starts: datetime
    ends: datetime
    max_up: float | None
    max_down: float | None
    max_reactive: float | None
    reason: str
    lifted_at: datetime | None


class ClearingPrice(Reply):
    """A price per MWh: of a product and direction under `uniform`, else of a request's relief."""

    period: int
    level: int | None
    """None where all levels clear together."""
    product: str | None = None
    direction: str | None = None
    request: str | None = None
    price: float


class Competition(Reply):
    """The providers of one load area. An index sums their squared shares, so 1 is a monopoly."""

    load_area: str
    providers: int
    offered_mwh: float
    bought_mwh: float
    herfindahl_index: float | None
    """By the shares of what was offered. None if nothing was."""
    herfindahl_index_bought: float | None
    """By the shares of what was bought."""


class Concentration(Reply):
    """The competition for one need, over the periods in which it has one."""

    request: str
    need_mwh: float
    offered_mwh: float
    """Of relief: quantity times impact, within each asset's capacity."""
    herfindahl_index: float | None
    """The sum of the squared shares. 1 is a monopoly. None if nothing is on offer."""
    providers: list[ProviderShare]
    """The largest first."""


class CongestionDay(Reply):
    """A day on which anything was congested. The hours of several grids add up."""

    day: date
    hours: float
    """Past a limit before the activations, or in need of relief."""
    unrelieved_hours: float
    """Still past a limit or short of relief, as things stand."""


class CongestionTrend(Reply):
    """When and where a buyer's grids congest."""

    first_day: date
    last_day: date
    sandbox: bool
    catching_up: bool
    """Some older sessions are still to be summed up, as after an upgrade."""
    days: list[CongestionDay]
    """Those of the chosen `element`, or else of any."""
    elements: list[ElementCongestion]
    """The longest congested first."""


class Contingency(Reply):
    """Elements that may fail together. The activations must hold without them too."""

    id: str
    elements: list[str]
    """Each by its name, its id, or its index like `line.12`."""


class ContingencyReport(Reply):
    """The grid's state with one contingency's elements out."""

    id: str
    violations_before: int
    violations_after: int
    unvalidated_periods: list[int]
    lost_load_mw: float
    """The most load that it cuts off in any period. No activation can restore that."""
    cut_off_buses: int


class Contract(Reply):
    """An offer that has won a long-term auction, and its cost over all of the days."""

    offer: str
    availability_cost: float
    expected_activation_cost: float


class ContractView(Reply):
    """A right to call. Its series have a number for each period of its auction's daily window."""

    id: str
    session: str
    """The auction."""
    buyer: str
    provider: str
    reference: str | None
    asset: str | None
    portfolio: dict[str, float] | None
    product: str
    direction: str
    quantity: float | list[float]
    availability_price: float
    notice_minutes: int
    """Every call comes at least so long before its first period."""
    contracted_price: float | list[float]
    price: float | None
    """To which its holder has lowered that. Only the holder sees this."""
    starts: datetime
    ends: datetime
    outages: list[OutageView]
    version: int


class Control(Reply):
    """Transformers or shunts whose position the clearing chooses, together with the offers."""

    elements: list[str]
    """They move as one. Each by its name, its id, or its index like `trafo.0` or `shunt.2`."""
    mode: str
    step_cost: float
    """The cost of one step between two periods."""
    max_moves: int | None = None
    """The most steps between periods, over the session. 0 asks for one position throughout."""


class ControlRoom(Reply):
    """One grid across all of its sessions. A buyer in a joint session gets only its own part."""

    grid: str
    grids: list[TodayGrid]
    sessions: list[TodaySession]
    timeline: list[TodayInterval]
    """It has gaps where no session delivers."""
    problems: list[TodayProblem]
    """Those that are not over, the earliest first."""
    positions: list[StandingPosition]


class ControllerGroup(Reply):
    """The grid file's active controllers of one kind."""

    kind: str
    """Those that are `left_out` cannot be run. The grid's warnings say why."""
    count: int
    elements: list[str]


class CopiedSession(Reply):
    """A new session, and how it differs from its original."""

    session: SessionView
    notes: list[str]


class CounterTrade(Reply):
    """What is traded outside the grid to keep a period energy-neutral."""

    period: int
    direction: str
    quantity: float
    cost: float


class Counterfactual(Reply):
    """What the same session would have come to without one of its settings."""

    cost: float
    """Its payments, counter-trades and contracts."""
    difference: float
    """The result's own cost, with that of its steps, less `cost`. A saving is negative."""
    shortfall_mwh: float


class DayAheadPrices(Reply):
    """At which a session's balance responsible parties are compensated."""

    prices: float | list[float]


class DeliveryFigure(Reply):
    """The share of an award that an asset is expected to deliver, in sessions with a confidence."""

    mean: float
    spread: float
    """The standard deviation of that share."""
    source: str
    estimate: DeliveryShare
    """What its record and the prior give. It differs only under an override."""
    days: int
    """The days of settled delivery in its record."""
    record_share: float
    """How far the estimate rests on those days and not on the prior, from 0 to 1."""


class DeliveryRecord(Reply):
    """How an asset has delivered in real sessions. In a portfolio it has the portfolio's share."""

    orders: int
    declined: int
    pending: int
    """Of the orders, those that await meter data."""
    awarded_mwh: float
    """Of what has been measured."""
    mean_delivery: float | None
    """Over the measured periods, each counted from 0 to 1."""


class DeliveryShare(Reply):
    """The share of an award that an asset delivers. It counts in a session with `uncertainty`."""

    mean: float
    spread: float
    """The standard deviation of that share."""


class DeliveryView(Reply):
    """One attempt to push an event."""

    id: str
    event: str
    error: str | None
    """Null if it arrived."""
    attempted_at: datetime


class Diagnostics(Reply):
    """How the result was reached."""

    method: str
    solver: str
    solver_status: str
    """The worst over all periods."""
    gap: float | None
    """The largest relative optimality gap. None if a period has no proven bound."""
    rounds: int
    """The most rounds that any period took."""
    time_limit_reached: bool
    unfinished_periods: list[int]
    """Periods that carry their best safe round, since the search did not settle."""
    power_flows: list[str]
    """The methods that the search used."""
    prediction_error: PredictionError | None
    binding_limits: list[BindingLimit]


class Difference(Reply):
    """One reason why an outlook differs from its session's result."""

    cause: str
    message: str
    orders: list[str]
    """Those of the orders behind it that you may see."""
    elements: list[str]
    """Those of the grid's elements behind it that you may see."""


class DisputeView(Reply):
    """An objection to a line."""

    id: str
    line: str
    party: str | None = None
    """Who raised it."""
    reason: str
    state: str
    answer: str | None
    amount: Decimal | None
    created_at: datetime
    resolved_at: datetime | None


class ElementCongestion(Reply):
    """How often one element or congestion point was congested."""

    id: str
    """It stays the same in all versions of the grid."""
    name: str
    grid: str | None
    element: str | None
    """Its index, like `line.12`. Null for a congestion point."""
    grid_version: int | None
    """The last version that has it, in which that index holds."""
    days: int
    hours: float
    """Past a limit before the activations, or in need of relief."""
    unrelieved_hours: float
    """Still past a limit or short of relief, as things stand."""


class ElementState(Reply):
    """One element's loading or voltage in each period, in the intact grid."""

    element: str
    name: str | None = None
    unit: str
    lower_limit: float | None
    upper_limit: float
    before: list[float | None]
    after: list[float | None]
    band_before: Band | None = None
    band_after: Band | None = None
    """Null unless a confidence is asked for."""
    phase_before: list[str | None] | None = None
    phase_after: list[str | None] | None = None
    """The worst phase, whose value is given. Null unless the grid is validated phase by phase."""


class ElementView(Reply):
    """One element of a grid."""

    element: str
    """Its kind and index, like `line.12`."""
    name: str | None
    label: str
    """Its name and index together, which is never ambiguous."""
    ids: list[str]
    """Its stable ids, such as an mRID."""
    place: str
    """Its voltage or its ends, in words."""


class EligibleArea(Reply):
    """The buses whose assets may serve a voltage need."""

    bus: int
    """That of the need."""
    reach: float
    buses: list[int]
    ratios: dict[str, float]
    """For each bus that acts on the need at all: how strongly, where the need's own bus has 1."""
    pu_per_mw: float
    """By how much one MW at the need's own bus raises its voltage."""
    meshed: bool
    """Whether that and the ratios come from dV/dP, as the bus has no single path to a slack."""


class Equipment(Reply):
    """What a session on a grid can free or run."""

    stepped: list[SteppedElement]
    """In service, the highest voltage first."""
    controllers: list[ControllerGroup]
    unbalanced: bool | None
    """Whether it has asymmetric loads or generators. Null for one who holds only an area of it."""
    phases: int | None
    """3 if it is cleared phase by phase, where a session does not say. Null like `unbalanced`."""
    names: dict[str, str]
    """What the grid calls the elements in `stepped`."""


class Estimate(Reply):
    """What the forecast shows of a request on an element."""

    direction: str
    """What helps in the worst period."""
    quantity: list[float]
    """MW of relief in each period."""
    directions: list[str | None]
    """What helps in each period with a need. It can reverse in the course of a day."""


class EventData(Reply):
    """What an event is about. Read the rest from the API."""

    session: str | None = None
    calendar: str | None = None
    contract: str | None = None
    asset: str | None = None
    statement: str | None = None
    line: str | None = None
    match: str | None = None
    orders: list[str]
    sandbox: bool
    """It is about a trial, so nothing is to be delivered or paid."""


class EventView(Reply):
    """Something that happened, for you."""

    id: str
    cursor: int
    """Its place in your feed, counted from 1 with no gaps."""
    type: str
    timestamp: datetime
    message: str
    data: EventData


class Extremes(Reply):
    """The worst values anywhere in the intact grid, by period."""

    max_loading_percent: list[float | None]
    min_vm_pu: list[float | None]
    max_vm_pu: list[float | None]


class Facts(Reply):
    """An offer's assets and their grid's local time, as they were when it was made."""

    timezone: str | None
    """Null where the session's holds."""
    country: str | None
    assets: dict[str, AssetFacts]


class Feed(Reply):
    """The next of your events, oldest first."""

    items: list[EventView]
    cursor: int
    """Pass this as the next call's `cursor`. With no events, it stays where it was."""


class Finding(Reply):
    """What one task found.

    For `enough`, `value` is the smallest factor on the offers' sizes that meets every need,
    to a thousandth. It is None if none does, and the indicators are then those of the largest
    tried.
    """

    sweep: str
    value: float | str | None = None
    indicators: Indicators
    largest_shortfalls_mw: dict[str, float]
    """The worst period of each request that is not met."""


class ForecastError(Reply):
    """Standard deviations, as shares of the forecast: 0.05 is 5%."""

    common: float
    """The error that all elements of the table share, such as a colder day."""
    own: float
    """The error that each element has apart from the others."""


class ForecastReport(Reply):
    """The grid's state under one further forecast. The counts include its contingencies."""

    id: str
    violations_before: int | None
    violations_after: int
    unvalidated_periods: list[int]
    after: Extremes | None
    """None, like `violations_before`, in one buyer's part of a joint session."""


class ForecastView(Reply):
    """What a forecast shows, before any activation."""

    sha256: str
    violations: int
    unsolved_periods: list[int]
    """Periods in which a power flow does not converge, or controllers hunt and never settle."""
    options: TableOptions
    """With which it is read."""
    notes: list[str]
    """What was skipped or assumed in reading it."""
    received_at: datetime | None = None


class Forwarded(Reply):
    """What is left of an offer and has gone on to the TSO, which may activate it."""

    offer: str
    period: int
    quantity: float


class Forwarding(Reply):
    """The terms of a TSO's own market, to which leftovers go on. The defaults are mFRR's."""

    min_quantity: float
    """Smaller offers are pooled up to this many MW."""
    step: float
    """A pool is rounded down to a multiple of this."""
    max_price: float | None = None
    """Dearer offers do not go on."""


class FurtherForecastView(Reply):
    """What a further forecast shows, before any activation."""

    sha256: str
    violations: int
    unsolved_periods: list[int]
    """Periods in which a power flow does not converge, or controllers hunt and never settle."""
    options: TableOptions
    """With which it is read."""
    notes: list[str]
    """What was skipped or assumed in reading it."""
    received_at: datetime | None = None
    name: str


class GridSummary(Reply):
    """A grid's size, and its power flow with the file's own loads and generation."""

    buses: int
    lines: int
    transformers: int
    slacks: int
    voltage_levels_kv: list[float]
    load_mw: float
    generation_mw: float
    max_loading_percent: float | None
    """None, like the voltages, if that power flow has no solution."""
    min_vm_pu: float | None
    max_vm_pu: float | None


class GridView(Reply):
    """A grid at one of its versions."""

    id: str
    dso: str
    """Its owner. For a shared grid that is the operator."""
    name: str
    version: int
    format: str
    sha256: str
    """Of the file as it was uploaded."""
    shared: bool
    summary: GridSummary | None
    """Null, with no warnings, for one who holds only an area of it."""
    warnings: list[GridWarning]
    names: dict[str, str]
    """What the grid calls the elements in its warnings. Empty in a list."""
    created_at: datetime


class GridWarning(Reply):
    """Something that does not stop a market, but may falsify it."""

    code: str
    message: str
    count: int
    elements: list[str]
    """The first hundred of those concerned."""


class HistoryEntry(Reply):
    """Who did what, and when."""

    id: str
    at: datetime
    actor: str | None
    """A participant. Null for the platform itself: its clock, or a worker."""
    credential: str | None
    """The id of the API key or of the account."""
    request_id: str | None
    """As in the log, and in the reply's X-Request-ID."""
    kind: str
    action: str
    subject: str
    """The record's id, or the id of what it belongs to."""
    session: str | None
    fields: list[str]
    """Those that were changed."""
    state: str | None = None
    """In which the record was left."""
    hash: str | None = None
    """An offer's receipt, or the SHA-256 of a frozen case."""


class HoldingView(Reply):
    """A time in which an asset's provider holds its metering point."""

    starts: datetime | None
    """Null for the point's first holder."""
    ends: datetime | None


class ImpactFactors(Reply):
    """Factors for one session, which may change from period to period."""

    points: dict[str, dict[str, Any]]
    """By point, and by the id of an asset, or of a DSO or TSO for all other assets on its grid.

    For a point named here, the assets' standing factors do not count.
    """


class Indicators(Reply):
    """What a clearing cost, what it achieved, and what its verdict rests on."""

    status: str
    secure: bool | None
    """None without a grid, like the figures on violations."""
    activation_cost: float
    """What the providers are paid, or from a long-term auction can expect."""
    total_cost: float
    """The activation cost, any counter-trades and tap steps, and the shortfalls at their prices."""
    requested_mwh: float
    """The sum over all needs. One activation can serve several, so less may be traded."""
    offered_mwh: float
    traded_mwh: float
    shortfall_mwh: float
    offered_mvarh: float
    traded_mvarh: float
    trades: int
    """One for each offer in each period in which some of it is bought."""
    violations_before: int | None = None
    violations_after: int | None = None
    """In the intact grid, all contingencies and all further forecasts together."""
    share_of_violations_removed: float | None = None
    """From 0 to 1, or below if harm was done. None if there were none, or a power flow failed."""
    cost_per_violation_removed: float | None = None
    confidence: float | None = None
    """The one that was asked for."""
    confidence_met: bool | None = None
    """None if none was asked for, or the risk has not been assessed for the orders that stand."""
    further_forecasts: int
    controllers_run: bool
    controllers_left_out: bool
    phases: int
    balanced_only: bool
    controllers_hunt: bool
    """Some never settle, so their periods are not validated."""
    highest_risk: float | None = None
    """Of any limit in any period, where a confidence is asked for."""
    confidence_cost: float | None = None
    """How much more it cost than clearing for the forecast alone."""
    elements_set: int
    """The DSO's own taps and shunts that must leave their given position at some time."""
    measures_saving: float | None = None
    """How much less it cost than with those as given. It can be negative, if more needs are met."""


class Intake(Reply):
    """Whether anyone may apply to take part."""

    enabled: bool


class IssuedKey(Reply):
    """A new API key."""

    id: str
    participant: str
    label: str | None
    rights: str
    prefix: str
    """Its first characters, to tell it from others."""
    created_at: datetime
    revoked_at: datetime | None
    """When it stopped working, or will."""
    key: str | None = None
    """The secret. It is shown once and never stored, so a replayed reply has none."""


class IssuedSubscription(Reply):
    """A new subscription."""

    id: str
    url: str | None
    email: str | None
    types: list[str] | None
    cursor: int
    """Up to here your feed has been delivered."""
    failures: int
    """In a row. While there are any, `due_at` is the next attempt."""
    due_at: datetime
    ended_at: datetime | None
    secret: str | None = None
    """What a webhook's calls are signed with. It is shown once, so a replayed reply has none."""


class JobProgress(Reply):
    """How far a running clearing is."""

    stage: str
    done: int
    total: int


class JobView(Reply):
    """A clearing, a point of a study, a preparation, an outlook's renewal, or a match."""

    id: str
    session: str
    study: str | None
    kind: str
    state: str
    attempts: int
    progress: JobProgress | None
    error: str | None
    """Why the last attempt failed."""
    created_at: datetime
    finished_at: datetime | None


class KeyView(Reply):
    """An API key, without its secret."""

    id: str
    participant: str
    label: str | None
    rights: str
    prefix: str
    """Its first characters, to tell it from others."""
    created_at: datetime
    revoked_at: datetime | None
    """When it stopped working, or will."""


class Limit(Reply):
    """An offer of which to take no more than so much."""

    offer: str
    quantity: float | list[float]
    """Its conditions still hold, so less than its minimum means none."""


class LimitRisk(Reply):
    """How often one limit breaks in one period, with the activations."""

    element: str
    period: int
    risk: float
    """A probability, estimated from seeded AC power flows."""
    too_high: bool
    """Whether that is more than the confidence allows, beyond the noise of the draws."""
    contingency: str | None = None


class LineDetails(Reply):
    """A line with its sum."""

    id: str
    kind: str
    payer: str
    payee: str
    session: str | None
    source: str | None
    """The order or the contract."""
    subject: str | None
    """The asset, for those who see it."""
    day: date
    """For availability, the first of its days in the month."""
    energy: float
    """MWh or Mvarh that were awarded, or that stood by."""
    delivery: float | None
    """The mean of the credited shares."""
    state: str
    missing: str | None
    rests_on: str | None = None
    """Whose readings and plans its amount comes from. Null where none was needed."""
    flagged: bool
    """Its baseline rests on the provider's own figures, and the meter contradicts them."""
    remark: str | None = None
    """Anything that was not as usual: a release, a fallback, readings that never came."""
    ruling: str | None
    """The operator's answer, where a dispute has set the amount."""
    currency: str
    amount: Decimal
    corrects: str | None
    """The line of a final statement, from which this one is the difference."""
    statement: str | None
    """Yours that holds it."""
    disputable_until: datetime
    workings: Workings | None
    """For those who see the asset, and for a BRP its own."""


class LineView(Reply):
    """What the payer owes the payee. A negative amount goes the other way."""

    id: str
    kind: str
    payer: str
    payee: str
    session: str | None
    source: str | None
    """The order or the contract."""
    subject: str | None
    """The asset, for those who see it."""
    day: date
    """For availability, the first of its days in the month."""
    energy: float
    """MWh or Mvarh that were awarded, or that stood by."""
    delivery: float | None
    """The mean of the credited shares."""
    state: str
    missing: str | None
    rests_on: str | None = None
    """Whose readings and plans its amount comes from. Null where none was needed."""
    flagged: bool
    """Its baseline rests on the provider's own figures, and the meter contradicts them."""
    remark: str | None = None
    """Anything that was not as usual: a release, a fallback, readings that never came."""
    ruling: str | None
    """The operator's answer, where a dispute has set the amount."""
    currency: str
    amount: Decimal
    corrects: str | None
    """The line of a final statement, from which this one is the difference."""


class LinkView(Reply):
    """A one-time link that has not been used, without its secret."""

    purpose: str
    expires_at: datetime
    works: bool
    """False once it has expired, or whoever issued it is no longer an admin."""
    is_in_outbox: bool
    """Its mail has not reached the mail server yet."""
    mail_error: str | None
    """Why not, if that has been tried."""


class LoadArea(Reply):
    """Buses that share their voltage area and all overload areas."""

    label: str
    buses: list[int]
    voltage_area: str
    overload_areas: list[str]


class LoadAreaMap(Reply):
    """The areas of a grid in one switching state. A slack, and a bus with no supply, has none."""

    load_areas: list[LoadArea]
    voltage_areas: list[VoltageArea]
    overload_areas: list[OverloadArea]
    scores: dict[str, float]
    """By bus. The highest of each part of the grid is 1."""
    cap_mw: float | None
    """The volume cap of every voltage area, by AC power flows. None if no area needs one."""
    estimated_cap_mw: float | None
    """The same by the sensitivities alone."""
    cap_buses: list[int]
    """The two buses of one voltage area that set the cap."""
    unloaded: bool
    """The grid file's own powers have no solution, so the cap is that of the grid without them."""


class LoadAreaTerms(Reply):
    """How a grid is divided into load areas."""

    gap: float
    """A jump in the buses' sorted scores above this starts a new voltage area."""
    voltage_error_pu: float
    """By how much any voltage may depend on where in its area the capped power acts."""
    watched: list[str]
    """The branches that get an overload area, each by its name, its id, or like `line.12`."""
    min_cap_mw: float | None = None
    """Voltage areas are split further until the volume cap is at least this."""


class LongTerm(Reply):
    """Makes a session an auction for the right to call. Its periods are the daily window."""

    days: int
    """How many the contracts cover, from the session's first."""
    activation_probability: float
    over_procurement: float
    """Each offer counts for its quantity divided by this."""
    weekdays: list[int]
    """Which days count, with 1 for Monday."""


class Loss(Reply):
    """What was offered and not sold, for one reason."""

    reason: str
    """`unmatched` is for continuous trading, which gives no reasons."""
    volume: float
    share: float
    """Of all that was not sold."""


class MappingView(Reply):
    """A saved mapping."""

    decimal: str | None = None
    """The decimal mark. The other one may then group thousands."""
    date_order: str | None = None
    """Whether 03/04/2027 has the day or the month first."""
    timezone: str | None = None
    """Of times with no offset."""
    encoding: str | None = None
    """Of a file that is not Unicode. Left out, Windows-1252."""
    sheet: str | None = None
    """Of a workbook in which several sheets have the table's columns."""
    meter_column: str | None = None
    """The title of the column of metering points."""
    date_column: str | None = None
    time_column: str | None = None
    value_column: str | None = None
    offtake_column: str | None = None
    injection_column: str | None = None
    register_column: str | None = None
    """Of the column that says whether a row is offtake or injection."""
    offtake_word: str | None = None
    """What marks offtake in that column."""
    injection_word: str | None = None
    unit: str | None = None
    stamp: str | None = None
    """Which end of its interval a row's time is."""
    positive: str | None = None
    """What a positive value is, where there is only one."""
    cumulative: bool | None = None
    """Whether the values are a register's running totals."""
    interval_minutes: int | None = None
    skip_unknown_meters: bool | None = None
    """Pass over metering points that are not among your assets."""
    name: str
    id: str


class MarketFigures(Reply):
    """Liquidity and concentration. Figures of needs are null with a filter that needs lack."""

    sessions: int | None
    providers: int
    """Those that offered or sold anything."""
    offers: int
    offered_volume: float
    volume: float
    """As it was awarded."""
    price: float | None
    needed_mwh: float | None
    shortfall_mwh: float | None
    cover: float | None
    """The relief on offer in auctions, over their needs. Below 1 it cannot be enough."""
    pivotal_share: float | None
    """The share of those needs that fell in periods in which some provider was pivotal."""
    offer_concentration: float | None
    """The Herfindahl index of the relief on offer for each need, weighted by the need."""
    award_concentration: float | None
    """The Herfindahl index of the providers' awarded volumes. 1 is a monopoly."""
    largest_share: float | None
    """Of the awarded volume."""


class MarketShare(Reply):
    """One provider's place in the market."""

    provider: str
    name: str
    offers: int
    win_rate: float | None
    offered_volume: float
    volume: float
    share: float | None
    """Of the awarded volume."""
    price: float | None
    delivery: float | None


class MarketStep(Reply):
    """A day or a month of the market."""

    first_day: date
    """Within the range, so a month at its edge may be cut short. Empty steps are left out."""
    last_day: date
    sessions: int | None
    providers: int
    """Those that offered or sold anything."""
    offers: int
    offered_volume: float
    volume: float
    """As it was awarded."""
    price: float | None
    needed_mwh: float | None
    shortfall_mwh: float | None
    cover: float | None
    """The relief on offer in auctions, over their needs. Below 1 it cannot be enough."""
    pivotal_share: float | None
    """The share of those needs that fell in periods in which some provider was pivotal."""
    offer_concentration: float | None
    """The Herfindahl index of the relief on offer for each need, weighted by the need."""
    award_concentration: float | None
    """The Herfindahl index of the providers' awarded volumes. 1 is a monopoly."""
    largest_share: float | None
    """Of the awarded volume."""


class MarketTrend(Reply):
    """How liquid and how concentrated the market is."""

    first_day: date
    last_day: date
    sandbox: bool
    catching_up: bool
    """Some older sessions are still to be summed up, as after an upgrade."""
    step: str
    currency: str | None
    """Null if nothing happened in the range."""
    currencies: list[str]
    """All that occur in the range. A reply counts only the sessions in one of them."""
    unit: str
    """Of volumes, and of what prices are per."""
    total: MarketFigures
    series: list[MarketStep]
    shares: list[MarketShare]
    """The largest first."""


class MatchView(Reply):
    """A top-up of an auction, or a match in continuous trading."""

    id: str
    session: str
    kind: str
    automatic: bool
    """Whether a change started it, and no one asked for it."""
    budget: float | None
    state: str
    """`proposed`, `superseded` and `rejected` occur in manual mode only."""
    reason: str | None
    """Why it waits or failed, or why it bought nothing or too little."""
    run: int | None
    """The session's run that holds its case and result. Null if it buys nothing."""
    cost: float
    volume_mwh: float
    shortfall_mwh: float | None
    """What it left missing in the open periods. Null if nothing was cleared."""
    revision: RevisionView | None
    expires_at: datetime | None
    """Until when a proposal can be confirmed, if nothing changes."""
    created_at: datetime
    finished_at: datetime | None


class Measure(Reply):
    """The position of one transformer or shunt in one period."""

    element: str
    period: int
    tap_pos: int | None = None
    """Of a transformer."""
    step: int | None = None
    """Of a shunt."""


class MeritOrder(Reply):
    """The offers that would relieve one need in one period, cheapest relief first."""

    request: str
    period: int
    need: float
    steps: list[MeritStep]


class MeritStep(Reply):
    """An offer that would relieve a need."""

    offer: str
    product: str
    price: float
    effect: float
    """MW of relief per MW or Mvar, before any activation."""
    price_per_relief: float
    """The price divided by the effect."""
    offered_relief: float
    bought_relief: float


class MeterSummary(Reply):
    """What an upload held of one meter."""

    asset: str | None
    starts: datetime
    ends: datetime
    readings: int
    gaps: int
    """Between its first reading and its last."""
    mean: float
    """In MW or Mvar with injection positive, or in °C. Check its sign and size."""
    channel: str


class MeterUploadView(Reply):
    """What was read."""

    id: str | None
    """It names this version. Null after a dry run."""
    source: str
    meters: list[MeterSummary]
    notes: list[str]
    understood: Understanding | None = None
    """How a file was read, and which of its columns were not used. Null for JSON."""


class MissingFlexibility(Reply):
    """Power that was not on offer. A period's entries together would meet the needs they name."""

    period: int
    bus: int
    direction: str
    quantity: float
    """MW."""
    phase: str | None = None
    requests: list[str]


class Move(Reply):
    """An asset whose bus is another than in the version before."""

    asset: str
    name: str
    dso: str
    former_bus: int | None
    former_bus_name: str | None = None
    bus: int | None
    """Null while it is in doubt. The asset cannot bid on this version until its DSO places it."""
    bus_name: str | None = None


class Need(Reply):
    """A published FlexRequest, as a provider sees it."""

    direction: str
    """What helps in the worst period."""
    quantity: list[float]
    """MW of relief in each period."""
    directions: list[str | None]
    """What helps in each period with a need. It can reverse in the course of a day."""
    id: str
    session: str
    buyer: str
    kind: str
    point: str | None
    estimated: bool
    """The clearing buys just what it takes to hold a limit, so the quantity is an estimate."""
    assets: list[AssetEffect]
    zones: list[NeedZone]
    """The closest fit first."""
    location: str
    """Its point, or a label that it shares with the session's needs that the same buses relieve.

    A label, such as `Location A`, holds only for you and in that session.
    """


class NeedRelief(Reply):
    """One need and what it got, in MW by period. All are 0 in a period with no need."""

    request: str
    need: list[float]
    relief: list[float]
    """It can exceed the need, where what was bought for another need helps this one too."""
    shortfall: list[float]
    """0 where the need counts as met."""


class NeedZone(Reply):
    """A published zone in which a need can be relieved."""

    id: str
    name: str
    reversed: bool
    """The opposite of the need's direction helps there, as on the far side of a meshed line."""
    assets: list[str]
    """Those of the need's `assets` that are in the zone."""


class NewBuyer(Reply):
    """A DSO or TSO that buys in a joint session."""

    participant: str
    level: int | None = None
    """1 is the most local. Left out, its area's, else 1 for a DSO and 2 for a TSO."""


class NewRequest(Reply):
    """A FlexRequest, in one of four forms.

    1. `point`, `direction` and `quantity`: relief weighted by impact factors. 2. `element`,
    `direction` and `quantity`: lower that branch's active flow. 3. `element` alone: hold it
    within its limit. 4. `element` and `subscribed_mw`: keep the import through that branch to
    a contracted level.
    """

    point: str | None = None
    element: str | None = None
    """Its name, its id, or its index like `line.12`."""
    direction: str | None = None
    quantity: float | list[float] | None = None
    """MW of relief. A period with 0 is unconstrained, unless `headroom` is given."""
    max_price: float | None = None
    """The most that one MWh of relief is worth."""
    headroom: float | list[float] | None = None
    """MW by which a period with quantity 0 may get worse."""
    subscribed_mw: float | list[float] | None = None
    """The MW that may enter the branch at its `from` or high-voltage end with no penalty."""
    penalty_tiers: list[Tier]
    """Higher prices for the MW of shortfall `above` each bound. `max_price` is the first MW's."""
    reach: float | None = None
    """At a bus: only assets that act at most so many percent less than that bus may serve it."""
    reference: str | None = None
    """Your own name for it. Providers do not see it."""


class OfferView(Reply):
    """A FlexOffer that the platform has acknowledged."""

    min_quantity: float | list[float]
    """In each period, nothing is taken or at least this much."""
    indivisible: bool
    """In each period, nothing is taken or the whole quantity."""
    step: float | None = None
    """What is taken is a whole multiple of this."""
    block: bool
    """The same share of the quantity is taken in every period."""
    price_curve: list[Tier]
    """Dearer segments, each for the MW `above` its bound. `price` is that of the first MW."""
    energy_cap: float | None = None
    """The most MWh (Mvarh) that are taken in the session."""
    ramp: float | None = None
    """The most by which the MW change from one period to the next."""
    shortest_run: int | None = None
    """Once on, it stays on for at least so many periods."""
    longest_run: int | None = None
    """It is on for at most so many periods in a row."""
    rest: int | None = None
    """Between two runs it is off for at least so many periods."""
    max_runs: int | None = None
    """The most runs in the session."""
    flat: bool
    """The MW do not change within a run."""
    start_up_price: float
    """Paid once for each run."""
    exclusive_group: str | None = None
    """Of one provider's offers with this name, at most one is taken in the session."""
    parent: str | None = None
    """Another offer of the same provider. This one is taken only if some of that one is."""
    rebound: Rebound | None = None
    portfolio: dict[str, float] | None = None
    """In place of `asset`: several, each with its share of every MW. The shares sum to 1."""
    forward: bool
    """What the session leaves of it may go on to a TSO's own market."""
    id: str
    session: str
    provider: str
    reference: str | None
    status: str
    carry: bool
    stay_open: bool
    asset: str | None
    """Null for a portfolio."""
    product: str
    direction: str
    quantity: float | list[float]
    """It includes what is sold."""
    sold: float | list[float]
    """The most that is taken at one time in each period, by any session."""
    unsold: float | list[float]
    """The rest of the quantity, or 0 once it is withdrawn."""
    price: float | list[float]
    at_gate: TermsAtGate | None = None
    """For its provider, once its remainder has been amended or withdrawn."""
    availability_price: float
    notice_minutes: int
    contract: str | None
    """The contract that it bids for. Then only its price can change, and only downwards."""
    facts: Facts | None = None
    """What its payment will go by, whatever is changed later."""
    receipt: str
    """A hash of these terms, which the session's list of receipts has once its gate closes."""
    warnings: list[str]
    """Of a price that looks like a slip. Only the reply to a submission or amendment has them."""
    version: int
    created_at: datetime
    updated_at: datetime


class OpenPeriod(Reply):
    """A time for which you can still offer. An auction's periods close together, so are one."""

    session: str
    trading: str
    starts: datetime
    ends: datetime
    closes: datetime | None
    needed_mw: dict[str, float]
    """The largest need that your assets can relieve. Outside an auction, what is left of it."""


class OrderView(Reply):
    """An order to deliver. It binds whether or not it is acknowledged."""

    id: str
    session: str
    offer: str
    provider: str
    sandbox: bool
    """It is of a trial, so nothing is to be delivered or paid."""
    starts: datetime
    ends: datetime
    state: str
    """`released` once nothing of it is left to deliver. Before that, see `releases`."""
    reason: str | None
    """Why it was declined or released."""
    answered_at: datetime | None
    schedule: list[AssetOrder]
    """By asset and period, with any rebound."""
    releases: list[ReleaseView]


class Outage(Reply):
    """An element that is planned to be out of service."""

    element: str
    """Its name, its id, or its index like `line.12`."""
    periods: list[int] | None = None
    """The periods it is out for. Left out, the whole session."""


class OutageView(Reply):
    """A time in which a contract neither bids nor is paid."""

    starts: datetime
    ends: datetime
    reason: str


class Outline(Reply):
    """A GeoJSON geometry, in longitude and latitude."""

    type: str
    coordinates: list[list[list[list[float]]]]


class OutlookView(Reply):
    """How a session's grid stands now, with the orders and positions of all sessions on it."""

    violations: list[Violation]
    unvalidated_periods: list[int]
    """Periods in which a power flow does not converge."""
    controllers_hunt: bool
    shortfalls: list[Shortfall]
    """The relief that is missing. A limit that no request holds goes by its element."""
    differences: list[Difference]
    at_risk: list[LimitRisk]
    """The limits that would break more often than the session's confidence allows."""
    basis: Basis
    """What the verdict rests on."""
    unsupplied_load_mw: float
    """The most load that is cut off in any period. No order can restore that."""
    secure: bool
    """No violation, limit at risk or unvalidated period. Without a grid: every request is met."""
    verdict: str
    """That in words, like `secure at 95%`. Empty without a grid."""
    status: str
    """`complete` when no relief is missing and every power flow converges."""
    violation_count: int
    shortfall_mwh: float
    highest_risk: float | None = None
    """Of the limits at risk."""
    session: str
    names: dict[str, str]
    """What the grid calls the elements that occur here."""
    checked_by: str
    as_of: datetime
    current: bool
    """False while a later change waits for a worker. All the rest is then from before it."""
    nothing_to_deliver: bool
    """None of the session's orders binds for a period that is not yet over."""
    version: int
    """Rises with each renewal. Send it as `If-Match` when you release the surplus orders."""
    periods: list[PeriodOutlook]
    open_shortfall_mwh: float
    """The part of `shortfall_mwh` that can still be bought."""
    surplus: list[SurplusOrder]
    """Those that you may release. It is safe to release them all together."""
    warnings: list[str]
    """What other sessions on the grid have been told, and this one has not."""


class OverloadArea(Reply):
    """The buses downstream of a watched branch, or in a mesh those on one side of it."""

    label: str
    buses: list[int]
    element: str
    sign: str
    """Of their PTDFs on the flow that enters the branch at its `from` or high-voltage end."""


class OverrideView(Reply):
    """One change that a DSO made to an asset's delivery."""

    id: str
    delivery: DeliveryShare | None
    """Null where it took the override back."""
    reason: str | None
    created_at: datetime


class OwnAreas(Reply):
    """What a provider sees of a session's areas."""

    assets: list[AssetAreas]
    split_portfolios: list[str]
    """Your offers whose assets no longer share a load area. Unless amended, they are left out."""


class ParticipantView(Reply):
    """An organisation in one role."""

    id: str
    name: str
    role: str
    sandbox: bool
    tso: str | None
    timezone: str | None
    country: str | None
    suspension: str | None = None
    """Why it is suspended, while it is."""
    created_at: datetime


class PaymentCurve(Reply):
    """How the share that was delivered turns into money."""

    kind: str
    grace: float
    """For `grace_and_slope` the gap that is paid in full, and for `tolerance` the small gap."""
    slope: float
    full_from: float
    nothing_at: float
    """The two ends of `linear_band`."""
    penalty_price: float | None = None
    """For `penalty`, per MWh of the gap."""


class PeerOffer(Reply):
    """An offer as one buying asset sees it, with no name. Lists have one value a period."""

    id: str
    own: bool
    """It is of another asset of yours, so no money would change hands."""
    price: list[float]
    gain: list[float]
    """MW of allowance for each MW that you buy."""
    available: list[float]
    """The most that you can buy, as far as the offer and both allowances go."""


class PeerTradePeriod(Reply):
    """One period of a trade."""

    period: int
    starts: datetime
    ends: datetime
    quantity: float
    """The MW that the seller must still deliver."""
    ended: float
    """The MW that were declined, released or voided since."""
    gain: float
    """By how much that still raises the buyer's allowance."""
    price: float
    payment: float
    """For delivering `quantity` in full."""


class PeerTradeView(Reply):
    """A trade between two providers."""

    id: str
    """It is also the id of the seller's order, and the `source` of the statement's line."""
    session: str
    run: int
    """The session's run that proved it."""
    offer: str
    buyer: TradeParty
    seller: TradeParty
    state: str
    reason: str | None
    traded_at: datetime | None
    periods: list[PeerTradePeriod]
    payment: float


class PeriodOutlook(Reply):
    """How one period stands."""

    period: int
    max_loading_percent: float | None = None
    most_loaded: str | None = None
    """The branch that has that loading."""
    min_vm_pu: float | None = None
    max_vm_pu: float | None = None
    starts: datetime
    stage: str
    """Relief can be bought only for one that is `open`. An `advisory` one lacks nothing."""
    secure: bool
    shortfall_mw: float


class PeriodWorkings(Reply):
    """One period of a line. Power is in MW or Mvar, with injection positive."""

    starts: datetime
    awarded: float
    """Less what was released."""
    released: float
    release_pay: Decimal | None = None
    """What is paid for that all the same. It is part of the amount."""
    baseline: float | None = None
    allowance: float | None = None
    """In place of a baseline, where a producer sold to a peer."""
    metered: float | None = None
    delivery: float | None = None
    """The delivered share, after any that belongs to other orders on the same assets."""
    award: Decimal | None = None
    """The payment for full delivery."""
    paid_share: float | None = None
    price: float | None = None
    """Per MWh: what the gap is charged, or for a BRP the day-ahead price."""
    amount: Decimal | None = None
    """For all of its buyers together."""


class Pin(Reply):
    """An offer to take whatever its price, as far as the grid allows."""

    offer: str
    quantity: float | list[float] | None = None
    """The least to take. Left out, all of it in every period that has a need."""


class Placement(Reply):
    """Where an asset acts."""

    grid: str | None
    bus: int | None
    """In the grid's latest version. Null where that has left it in doubt."""
    bus_name: str | None = None
    phase: str | None = None
    """Null where it acts equally on all three."""
    shared_places: dict[str, int]
    """Its bus in each shared grid."""
    shared_place_names: dict[str, str]
    """The names of those buses, by their grids."""
    shared_place_phases: dict[str, str]
    """Its phase in each shared grid in which it has one."""
    impact_factors: dict[str, float]


class Pool(Reply):
    """Leftovers for a TSO's own market. The grid holds whichever of all pools' offers it takes."""

    period: int
    direction: str
    quantity: float
    price: float
    """That of its dearest offer."""
    members: list[PoolMember]


class PoolMember(Reply):
    """What is left of one offer, as part of a pool."""

    offer: str
    quantity: float
    min_quantity: float
    price: float
    notice_minutes: int


class PoolView(Reply):
    """A bid for a TSO's own market. It names no provider, asset or part of a grid."""

    id: str
    session: str
    source: str
    """The name of the DSO, or of the operator for a joint session."""
    sandbox: bool
    period: int
    starts: datetime
    ends: datetime
    direction: str
    quantity: float
    price: float
    """That of its dearest offer. Each is paid its own."""
    currency: str
    state: str
    notice_minutes: int
    """All of it can be activated until so long before it starts. Later, only a part or none."""
    activated_quantity: float
    cost: float


class PredictionError(Reply):
    """The largest gap between the last linear prediction and the AC power flow."""

    loading_percent: float
    vm_pu: float


class ProviderPurchases(Reply):
    """What was bought of one provider."""

    provider: str
    name: str
    awarded: Decimal
    """The payment for full delivery, as it was awarded."""
    unsettled: Decimal
    """The part of that which still binds, and awaits its delivery or its meter data."""
    settled: Decimal
    """What the statements hold for delivery, with their corrections."""
    availability: Decimal
    """What they hold for contracts' availability."""
    volume: float
    """As it was awarded."""
    released_volume: float
    declined_volume: float
    measured_volume: float
    """What was still ordered in the periods that are settled. It includes what was declined."""
    delivered_volume: float
    delivery: float | None
    """The delivered share of the measured volume."""
    price: float | None
    """The mean of the awards, weighted by volume."""


class ProviderResult(Reply):
    """A published result as a provider sees it: its own part, and nothing else."""

    currency: str
    activations: list[AwardView]
    contracts: list[Contract]
    """What it has won in a long-term auction."""
    rejections: list[Rejection]
    reasons: list[Reason]
    """Why each offer won or lost, in each period in which it was on offer."""
    ranks: list[Rank]
    """In a session with a confidence: how its assets' expected delivery moved each offer."""
    rebounds: list[ScheduledRebound]
    advice: Advice | None = None
    """Of a rolling session: what its offers can expect in the advisory periods. It is no order."""
    forwarded: list[Forwarded]
    tso_activations: list[AwardView]
    """Of forwarded offers. The TSO pays for them."""
    schedule: list[AssetOrder]
    """Awards, rebounds and the TSO's activations, asset by asset."""
    totals: ProviderTotals


class ProviderShare(Reply):
    """One provider's place among those who can relieve a need."""

    provider: str
    share: float
    """Of the relief on offer, from 0 to 1."""
    pivotal_periods: list[int]
    """In which the others together offer less than is needed."""


class ProviderTotals(Reply):
    """Sums over a provider's own awards, and what a TSO activated of its offers."""

    payments: float
    pool_payments: float
    """The TSO's part of the payments."""
    make_whole: float
    start_up_cost: float
    volume_mwh: float
    reactive_volume_mvarh: float


class PublicAccess(Reply):
    """Whether needs, volumes and average prices are shown without a key or a sign-in."""

    enabled: bool


class PublicNeed(Reply):
    """The published needs of one kind and direction."""

    kind: str
    direction: str
    count: int
    largest_mw: list[float]
    """The largest of them in each period."""


class PublicSession(Reply):
    """A market session, as anyone may see it."""

    start: datetime
    timezone: str | None
    period_minutes: int
    periods: int
    firm_periods: int | None = None
    """Of a rolling session: only so many first periods are traded."""
    currency: str
    gate_closes: datetime | None
    state: str
    needs: list[PublicNeed]
    trades: list[PublicTrade]


class PublicTrade(Reply):
    """What was bought of one product in one direction."""

    product: str
    direction: str
    volume: float
    """MWh, or Mvarh."""
    average_price: float | None
    """Null if fewer than three providers sold, since one could then work out another's bid."""


class PublicZone(Reply):
    """A zone, as anyone may see it."""

    id: str
    name: str
    needs: list[ZoneNeed]
    prices: list[ZonePrice]
    """The latest month first."""
    outline: Outline


class PurchaseFigures(Reply):
    """A buyer's orders, and its needs."""

    awarded: Decimal
    """The payment for full delivery, as it was awarded."""
    unsettled: Decimal
    """The part of that which still binds, and awaits its delivery or its meter data."""
    settled: Decimal
    """What the statements hold for delivery, with their corrections."""
    availability: Decimal
    """What they hold for contracts' availability."""
    volume: float
    """As it was awarded."""
    released_volume: float
    declined_volume: float
    measured_volume: float
    """What was still ordered in the periods that are settled. It includes what was declined."""
    delivered_volume: float
    delivery: float | None
    """The delivered share of the measured volume."""
    price: float | None
    """The mean of the awards, weighted by volume."""
    needed_mwh: float | None
    """Of relief, over all needs. One order can serve several, so less may be bought."""
    shortfall_mwh: float | None
    """As things stand. Both are null with a filter by provider, product or direction."""


class PurchaseStep(Reply):
    """A day or a month of purchases."""

    first_day: date
    """Within the range, so a month at its edge may be cut short. Empty steps are left out."""
    last_day: date
    awarded: Decimal
    """The payment for full delivery, as it was awarded."""
    unsettled: Decimal
    """The part of that which still binds, and awaits its delivery or its meter data."""
    settled: Decimal
    """What the statements hold for delivery, with their corrections."""
    availability: Decimal
    """What they hold for contracts' availability."""
    volume: float
    """As it was awarded."""
    released_volume: float
    declined_volume: float
    measured_volume: float
    """What was still ordered in the periods that are settled. It includes what was declined."""
    delivered_volume: float
    delivery: float | None
    """The delivered share of the measured volume."""
    price: float | None
    """The mean of the awards, weighted by volume."""
    needed_mwh: float | None
    """Of relief, over all needs. One order can serve several, so less may be bought."""
    shortfall_mwh: float | None
    """As things stand. Both are null with a filter by provider, product or direction."""


class PurchaseTrend(Reply):
    """What a buyer spent and got. Of a joint session it has its share, by what it pays."""

    first_day: date
    last_day: date
    sandbox: bool
    catching_up: bool
    """Some older sessions are still to be summed up, as after an upgrade."""
    step: str
    currency: str | None
    """Null if nothing happened in the range."""
    currencies: list[str]
    """All that occur in the range. A reply counts only the sessions in one of them."""
    unit: str
    """Of volumes, and of what prices are per."""
    total: PurchaseFigures
    series: list[PurchaseStep]
    providers: list[ProviderPurchases]
    """The largest award first."""


class Rank(Reply):
    """An offer's place for the need and period in which it matters most. It names no other."""

    offer: str
    period: int
    delivery: DeliveryShare
    """As it was frozen for this session. A portfolio's is made up of its assets'."""
    confidence: float
    as_asked: Standing
    """If every offer delivered in full."""
    expected: Standing
    """With every offer's mean share."""
    dependable: Standing
    """With the share that every offer reaches at the confidence: mean - z · spread."""


class ReadingsVersion(Reply):
    """An upload that held readings of an asset."""

    id: str
    source: str
    starts: datetime
    ends: datetime
    readings: int
    created_at: datetime


class ReadingsView(Reply):
    """What counts for an asset, by period."""

    start: datetime
    period_minutes: int
    values: list[float | None]
    """MW or Mvar, with injection positive. Null is a gap."""
    sources: list[str | None]
    """`dso` where its readings cover the whole period."""


class Reason(Reply):
    """Why an offer won or lost in some of the periods in which it was on offer."""

    offer: str
    reason: str
    periods: list[int]
    competing_prices: list[float]
    """Where it was too dear or paradoxically rejected: what its first MW was worth in each."""


class Rebound(Reply):
    """Energy that returns in the opposite direction after an activation."""

    share: float
    """Of the activated energy. Above 1 where catching up has losses."""
    earliest: int
    latest: int
    """What is activated in period t returns from t + earliest to t + latest."""
    max_quantity: float | list[float] | None = None
    """The most MW that return at once. Left out, the largest quantity, times a share above 1."""


class Receipts(Reply):
    """The offers that a frozen case holds."""

    run: int
    case_sha256: str
    receipts: list[str]
    """Sorted, so that their order tells nothing."""


class Received(Reply):
    """An application is stored, and waits for the operator."""

    id: str


class Rejection(Reply):
    """An offer that could not be taken at any price, or not as far as it was pinned or is owed."""

    offer: str
    reason: str
    periods: list[int]


class ReleaseTier(Reply):
    """What is still paid of a period that its buyer releases at short notice."""

    notice_minutes: int
    """It holds for this much notice or less, unless a tier with shorter notice does."""
    share: float


class ReleaseView(Reply):
    """One occasion on which an order was released, in whole or in part."""

    at: datetime
    cause: str
    reason: str
    starts: datetime
    ends: datetime
    energy: float
    """MWh or Mvarh."""


class ReleasedSurplus(Reply):
    """What a call has released, and what that saves in all."""

    items: list[SurplusOrder]
    saving: float


class RequestView(Reply):
    """A FlexRequest, as its buyer sees it."""

    id: str
    session: str
    buyer: str
    reference: str | None
    status: str
    origin: str
    point: str | None
    element: str | None
    element_name: str | None = None
    direction: str | None
    quantity: float | list[float] | None
    max_price: float | None
    headroom: float | list[float] | None
    subscribed_mw: float | list[float] | None = None
    penalty_tiers: list[Tier]
    reach: float | None = None
    estimate: Estimate | None
    version: int
    created_at: datetime


class Result(Reply):
    """The outcome of clearing one case."""

    format: int
    status: str
    """`complete` when every request is met and every power flow converged."""
    activations: list[Activation]
    shortfalls: list[Shortfall]
    missing_flexibility: list[MissingFlexibility]
    """Where more would have to be offered, for the shortfalls that more power can mend."""
    measures: list[Measure]
    """The position of every free tap changer and shunt in every period."""
    given_positions: dict[str, list[int]]
    """Where each of them stood in the base case, by period."""
    contracts: list[Contract]
    """Of a long-term auction. Its activations are then a day's proof, and no one's orders."""
    rejections: list[Rejection]
    rebounds: list[ScheduledRebound]
    prices: list[ClearingPrice]
    counter_trades: list[CounterTrade]
    pools: list[Pool]
    buyer_costs: dict[str, float]
    """Each buyer's part of the payments and counter-trades, where there are several."""
    totals: Totals
    closed_periods: int
    """So many of the first periods were closed. The result says nothing of them."""
    budget_reached: bool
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
    grid_warnings: list[GridWarning]
    """What is missing or in doubt in the grid model, on which the validation rests."""
    diagnostics: Diagnostics | None = None
    reasons: list[Reason]
    names: dict[str, str]
    """What the grid calls the elements that occur here, like `{"line.12": "Mill Lane"}`."""


class RevisionView(Reply):
    """What a review changed, with each pin's quantity spelled out."""

    reason: str
    exclude: list[str]
    pin: list[Pin]
    limit: list[Limit]
    by: str
    """The participant that asked for it."""
    at: datetime


class RiskReport(Reply):
    """The risk that is left, under the session's `uncertainty`."""

    confidence: float
    met: bool
    """No limit's risk is too high."""
    draws: int
    """How many draws each risk rests on. All that come close to a limit are solved in AC."""
    limits: list[LimitRisk]
    """Those near their bound. The risk of any other is far below what is allowed."""
    before: Extremes
    after: Extremes
    """The edge of the band: the worst values that any element reaches at the confidence."""


class RunView(Reply):
    """One clearing of a session. Its last auction counts, and top-ups and matches add to it."""

    number: int
    kind: str
    case_sha256: str
    frozen_at: datetime
    cleared_at: datetime | None
    published_at: datetime | None = None
    """Since when its awards bind."""
    revision: RevisionView | None
    indicators: Indicators | None
    """Null until it has a result."""


class SaleFigures(Reply):
    """What was offered, won and earned."""

    awarded: Decimal
    """The payment for full delivery, as it was awarded."""
    unsettled: Decimal
    """The part of that which still binds, and awaits its delivery or its meter data."""
    settled: Decimal
    """What the statements hold for delivery, with their corrections."""
    availability: Decimal
    """What they hold for contracts' availability."""
    volume: float
    """As it was awarded."""
    released_volume: float
    declined_volume: float
    measured_volume: float
    """What was still ordered in the periods that are settled. It includes what was declined."""
    delivered_volume: float
    delivery: float | None
    """The delivered share of the measured volume."""
    price: float | None
    """The mean of the awards, weighted by volume."""
    brp_compensation: Decimal
    """Paid to balance responsible parties."""
    peer_purchases: Decimal
    """Paid to peers."""
    revenue: Decimal
    """The statements' total: delivery and availability, less those two."""
    offers: int
    """Of published sessions, without those that were withdrawn unsold."""
    winning_offers: int
    """Those that sold anything in their own session."""
    win_rate: float | None
    offered_volume: float
    won_volume: float
    """Of that, in the offers' own sessions."""


class SaleStep(Reply):
    """A day or a month of sales."""

    first_day: date
    """Within the range, so a month at its edge may be cut short. Empty steps are left out."""
    last_day: date
    awarded: Decimal
    """The payment for full delivery, as it was awarded."""
    unsettled: Decimal
    """The part of that which still binds, and awaits its delivery or its meter data."""
    settled: Decimal
    """What the statements hold for delivery, with their corrections."""
    availability: Decimal
    """What they hold for contracts' availability."""
    volume: float
    """As it was awarded."""
    released_volume: float
    declined_volume: float
    measured_volume: float
    """What was still ordered in the periods that are settled. It includes what was declined."""
    delivered_volume: float
    delivery: float | None
    """The delivered share of the measured volume."""
    price: float | None
    """The mean of the awards, weighted by volume."""
    brp_compensation: Decimal
    """Paid to balance responsible parties."""
    peer_purchases: Decimal
    """Paid to peers."""
    revenue: Decimal
    """The statements' total: delivery and availability, less those two."""
    offers: int
    """Of published sessions, without those that were withdrawn unsold."""
    winning_offers: int
    """Those that sold anything in their own session."""
    win_rate: float | None
    offered_volume: float
    won_volume: float
    """Of that, in the offers' own sessions."""


class SaleTrend(Reply):
    """What an aggregator offered, won and earned."""

    first_day: date
    last_day: date
    sandbox: bool
    catching_up: bool
    """Some older sessions are still to be summed up, as after an upgrade."""
    step: str
    currency: str | None
    """Null if nothing happened in the range."""
    currencies: list[str]
    """All that occur in the range. A reply counts only the sessions in one of them."""
    unit: str
    """Of volumes, and of what prices are per."""
    total: SaleFigures
    series: list[SaleStep]
    assets: list[AssetSales]
    """The largest revenue first."""
    losses: list[Loss]
    """The largest first."""


class ScheduleView(Reply):
    """The positions that stand during a session, whichever session on its grid has set them."""

    items: list[StandingPosition]
    """By element and time."""
    notes: list[str]
    """What is scheduled, but does not count in this session."""


class ScheduledRebound(Reply):
    """Power that returns against an offer's direction. It binds like an activation, unpaid."""

    offer: str
    period: int
    quantity: float


class Score(Reply):
    """How one method did."""

    baseline: str
    days: int
    """On which it had a baseline."""
    bias: float | None
    """Baseline less meter, as a share of the metered energy. Below 0 it overpays `up`."""
    error: float | None
    """The absolute differences, as a share of the same."""


class SessionAreas(Reply):
    """A session's load areas as they stand, with its trade so far. Empty if it uses none."""

    states: list[AreaState]
    mean_herfindahl_index: float | None = None
    """Of all load areas, each weighted by what was bought in it. None if nothing was."""
    mean_herfindahl_index_bought: float | None = None
    names: dict[str, str]
    """What the grid calls the watched branches."""


class SessionGrid(Reply):
    """The grid of a session, and how it is operated."""

    max_loading_percent: float | None = None
    """Left out, each branch's own limit, else 100."""
    min_vm_pu: float | None = None
    """Left out, each bus's own limit, else 0.9."""
    max_vm_pu: float | None = None
    """Left out, each bus's own limit, else 1.1."""
    loading_margin_percent: float
    """Percentage points taken off every branch's loading limit."""
    detect_needs: bool
    """Add a request for every element that the forecast shows in violation."""
    switches: dict[str, str]
    """States that differ from the file's, by name, id or index: `{"switch.14": "closed"}`."""
    taps: dict[str, int]
    """Tap positions that differ from the file's, by name, id or index: `{"trafo.0": -2}`."""
    outages: list[Outage]
    contingencies: list[Contingency]
    uncertainty: Uncertainty | None = None
    """Left out, the limits must hold for the forecast alone."""
    run_controllers: bool | None = None
    """Let the grid file's own controllers act. Left out, they do if it has any that can."""
    controls: list[Control]
    """Taps and shunts that the clearing may set."""
    phases: int | None = None
    """1 for the balanced model, 3 for phase by phase. Left out, 3 if the grid is unbalanced."""
    load_areas: LoadAreaTerms | None = None
    """Keeps each portfolio within one load area, and each voltage area within the volume cap."""
    reach: float | None = None
    """For each voltage need that has no `reach` of its own. Left out, any asset may serve those."""
    id: str
    version: int | None = None
    """Left out, the latest."""


class SessionPattern(Reply):
    """What every session of a calendar is like. With a grid, `detect_needs` is on unless given."""

    grid: SessionGrid | None = None
    """Left out, the session works on impact factors alone."""
    buyers: list[NewBuyer]
    """Makes it a joint session, which the operator creates and hosts."""
    template: str | None = None
    """The product whose rules its offers and requests must keep. It may set the pricing rule."""
    forward_to: str | None = None
    """The TSO to which leftovers go on, by the terms in `forwarding`."""
    review: bool
    """Hold the result until its host publishes it."""
    top_up_budget: float | None = None
    """Top up by itself whenever its outlook lacks relief, for at most this much in all."""
    sandbox: bool
    """A trial, which may lie in the past and has no effect on any other session."""
    trading: str
    """An auction clears once, at its gate. `continuous` trades as offers and needs come.

    In `peer_to_peer`, curtailed producers buy from other providers. There `period_minutes` is
    60 if left out, and `shortfall_price` is not needed.
    """
    mode: str | None = None
    """For continuous trading. In `manual`, a match waits for its host. Left out, `automatic`."""
    closes_minutes_before: int | None = None
    """Outside an auction, each period closes so long before it starts. Left out, 120.

    Between peers it is 15.
    """
    shortfall_price: float
    """Cost of one MWh of relief not bought, unless a request has its own `max_price`."""
    currency: str
    pricing: str
    shortfall_sets_price: bool
    """Under `nodal`, an unmet need is priced at its shortfall price, not at the dearest offer."""
    scheme: str
    count_earlier_purchases: bool
    """Where levels clear in turn, what one bought counts toward the later ones' quantities."""
    counter_trade_price: float | list[float] | None = None
    """Makes the session energy-neutral: any net MWh is traded back elsewhere at this price."""
    forwarding: Forwarding | None = None
    method: str
    """`ac` repeats until the AC power flow agrees. `classical` is one pass on DC PTDFs."""
    time_limit_seconds: float | None = None
    """After this long, the search stops and its best result so far is validated."""
    budget: float | None = None
    """The most that one clearing pays to providers. It needs `pay_as_bid`."""
    period_minutes: int


class SessionView(Reply):
    """A market session."""

    id: str
    dso: str
    """Its host: the one buyer, or the operator for a joint session."""
    buyers: list[BuyerView]
    calendar: str | None
    name: str
    state: str
    reason: str | None
    """Why it failed or is held for review, for its host. Why it was cancelled, or came late."""
    sandbox: bool
    trading: str
    mode: str | None = None
    """In continuous trading, whether a match waits for its host."""
    closes_minutes_before: int | None = None
    closed_periods: int | None = None
    """Outside an auction: so many of its first periods have closed by now."""
    follows: str | None = None
    """The session whose grid, forecasts and limits it shares."""
    start: datetime
    timezone: str | None
    period_minutes: int
    periods: int
    firm_periods: int | None = None
    """Of a rolling session: only so many first periods bind, and the rest is advisory."""
    currency: str
    pricing: str
    shortfall_sets_price: bool
    scheme: str
    count_earlier_purchases: bool
    long_term: LongTerm | None = None
    confidence: float | None = None
    """At which the grid's limits must hold. With one, each asset's expected delivery counts."""
    template: TemplateView | None
    forwarding: Forwarding | None = None
    forward_to: str | None
    gate_opens: datetime
    gate_closes: datetime | None
    closed_at: datetime | None
    published_at: datetime | None
    buyer: BuyerDetails | None
    """For its buyers and the operator."""
    version: int


class Shortfall(Reply):
    """Relief that was needed and not bought."""

    request: str
    period: int
    quantity: float
    """MW."""


class Sign(Reply):
    """A pattern that gaming would leave. It has innocent causes too, so it is no verdict."""

    kind: str
    provider: str
    provider_name: str
    asset: str
    asset_name: str
    product: str
    direction: str
    observations: int
    """At most one for each session and day."""
    value: float
    """The mean price when pivotal, the mean shift, or the share of contradicted baselines."""
    usual: float | None = None
    """The mean price when its provider was not pivotal."""
    usual_observations: int | None = None


class SignInMethods(Reply):
    """How an account signs in, beside its password."""

    user: str
    two_factor_required: bool
    two_factor_since: datetime | None
    """When its authenticator app was set up. None if it has none."""
    recovery_codes_left: int
    single_sign_on_since: datetime | None
    """When it was linked at the platform's identity provider. None if it is not."""


class SignTrend(Reply):
    """Assets whose offers or baselines are worth a closer look."""

    first_day: date
    last_day: date
    sandbox: bool
    catching_up: bool
    """Some older sessions are still to be summed up, as after an upgrade."""
    step: str
    currency: str | None
    """Null if nothing happened in the range."""
    currencies: list[str]
    """All that occur in the range. A reply counts only the sessions in one of them."""
    unit: str
    """Of volumes, and of what prices are per."""
    signs: list[Sign]
    examined: dict[str, int]
    """How many assets had enough observations to be examined for each kind."""


class Source(Reply):
    """A column or a register that readings were taken from."""

    name: str
    positive: str | None
    """None for a temperature."""
    unit: str
    interval_minutes: int


class Standing(Reply):
    """An offer in a merit order in which every offer counts with some share of its MW."""

    share: float
    price: float | None
    """Its asked price divided by that share. Null where the share is 0."""
    place: int | None
    """From 1, by that price per MW of relief. Equal offers have the same place."""


class StandingOfferView(Reply):
    """An offer that enters every session of a calendar."""

    min_quantity: float | list[float]
    """In each period, nothing is taken or at least this much."""
    indivisible: bool
    """In each period, nothing is taken or the whole quantity."""
    step: float | None = None
    """What is taken is a whole multiple of this."""
    block: bool
    """The same share of the quantity is taken in every period."""
    price_curve: list[Tier]
    """Dearer segments, each for the MW `above` its bound. `price` is that of the first MW."""
    energy_cap: float | None = None
    """The most MWh (Mvarh) that are taken in the session."""
    ramp: float | None = None
    """The most by which the MW change from one period to the next."""
    shortest_run: int | None = None
    """Once on, it stays on for at least so many periods."""
    longest_run: int | None = None
    """It is on for at most so many periods in a row."""
    rest: int | None = None
    """Between two runs it is off for at least so many periods."""
    max_runs: int | None = None
    """The most runs in the session."""
    flat: bool
    """The MW do not change within a run."""
    start_up_price: float
    """Paid once for each run."""
    exclusive_group: str | None = None
    """Of one provider's offers with this name, at most one is taken in the session."""
    parent: str | None = None
    """Another offer of the same provider. This one is taken only if some of that one is."""
    rebound: Rebound | None = None
    portfolio: dict[str, float] | None = None
    """In place of `asset`: several, each with its share of every MW. The shares sum to 1."""
    forward: bool
    """What the session leaves of it may go on to a TSO's own market."""
    asset: str | None = None
    """Required, unless the offer has a `portfolio`."""
    direction: str
    """`up` is more injection or less consumption; `down` is the reverse."""
    quantity: float | list[float]
    """The most that can be taken, in MW (Mvar for `reactive_power`)."""
    price: float | list[float]
    """Per MWh (Mvarh). A positive price is paid to the provider in either direction."""
    product: str
    availability_price: float
    """In a long-term auction: per MW and hour of the whole offer, whether or not it is called."""
    notice_minutes: int
    """An order must come at least so long before the first period that it is for."""
    reference: str | None = None
    """Your own name for it. Another offer's `parent` may give this in place of the id."""
    carry: bool
    """If none of it is sold, submit it again to the next session of the calendar."""
    stay_open: bool
    """What its auction leaves of it stays on sale, for top-ups and intraday trading."""
    id: str
    calendar: str
    ended_at: datetime | None
    warnings: list[str]
    """Of a price that looks like a slip. Only the reply to its submission has them."""


class StandingPosition(Reply):
    """Where a transformer's tap or a switched shunt is to stand, and for how long."""

    element: str
    element_name: str | None
    starts: datetime
    ends: datetime
    position: int
    """A transformer's `tap_pos`, or a shunt's `step`."""
    session: str | None
    """The one that set it, if you may see that one."""


class StatementView(Reply):
    """One party's month, or a correction to it. Positive amounts are owed to that party."""

    id: str
    party: str
    party_name: str
    month: str
    number: int
    """1 is the month's own statement, and each later one a correction."""
    sandbox: bool
    """If so, no one owes any of it."""
    state: str
    final_at: datetime
    currency: str
    delivery: Decimal
    availability: Decimal
    brp_compensation: Decimal
    total: Decimal
    lines: int
    pending: int
    """How many of its lines await data, and count as nothing meanwhile."""


class SteppedElement(Reply):
    """A tap changer or a switched shunt that a session can free."""

    element: str
    lowest: int
    highest: int
    position: int
    """In the grid file."""


class Storage(Reply):
    """A store of energy that an asset's upward offers drain and its downward offers fill."""

    start_mwh: float
    min_mwh: float | list[float]
    max_mwh: float | list[float]
    """The bounds hold at the end of each period."""
    efficiency: float
    """One way, so one upward MWh takes 1 / efficiency² MWh to repay."""
    min_end_mwh: float | None = None
    """Left out, `start_mwh`: what is drawn is put back within the session."""
    max_end_mwh: float | None = None


class StudyView(Reply):
    """A study, and what it has found so far."""

    id: str
    session: str
    run: int
    state: str
    points: int
    done: int
    errors: list[str]
    """Why points failed."""
    findings: list[Finding]
    created_at: datetime


class SubscriptionView(Reply):
    """A webhook or a mailbox."""

    id: str
    url: str | None
    email: str | None
    types: list[str] | None
    cursor: int
    """Up to here your feed has been delivered."""
    failures: int
    """In a row. While there are any, `due_at` is the next attempt."""
    due_at: datetime
    ended_at: datetime | None


class SurplusOrder(Reply):
    """An order that is no longer needed, in some or all of its periods."""

    order: str
    periods: list[int]
    energy: float
    """The MWh (Mvarh) in those periods."""
    saving: float
    """What they would be paid in full, less what they are still paid if you release them now."""
    together_with: list[str]
    """Orders that must be released with it, like those that refill the same store."""


class TableOptions(Reply):
    """Each is needed only where the file leaves it open, and the refusal then names it."""

    decimal: str | None = None
    """The decimal mark. The other one may then group thousands."""
    date_order: str | None = None
    """Whether 03/04/2027 has the day or the month first."""
    timezone: str | None = None
    """Of times with no offset."""
    encoding: str | None = None
    """Of a file that is not Unicode. Left out, Windows-1252."""
    sheet: str | None = None
    """Of a workbook in which several sheets have the table's columns."""


class TemplateView(Reply):
    """A product template."""

    name: str
    period_minutes: int | None = None
    min_quantity: float | None = None
    """The smallest quantity of an offer or a request, in any period in which it has one."""
    max_quantity: float | None = None
    """The largest quantity of an offer."""
    step: float | None = None
    """The quantities of offers and requests are multiples of this."""
    min_price: float | None = None
    max_price: float | None = None
    conditions: list[str] | None = None
    """The fields of an offer that may be used, and `storage`."""
    notice_minutes: int
    """Every order comes at least so long before its first period. An offer may ask for more."""
    pricing: str | None = None
    baseline: BaselineRule | str
    payment_curve: PaymentCurve
    release_pay: list[ReleaseTier]
    """What is still paid of a released period. With more notice than any tier has, nothing."""
    readings_days: int
    """So many days after an order ends, what has no readings counts as not delivered."""
    brp_compensation: bool
    """Providers pay their BRPs the day-ahead price. The `tolerance` curve always has this."""
    prequalification: bool
    """An asset may offer no more than it has passed a test for."""
    id: str
    retired: bool
    """No new session can use it."""
    version: int


class TermsAtGate(Reply):
    """What an offer's auction had of it."""

    quantity: float | list[float]
    price: float | list[float]
    min_quantity: float | list[float]
    notice_minutes: int
    receipt: str


class TestView(Reply):
    """A test activation. It is `pending` while meter data is missing."""

    id: str
    asset: str
    starts: datetime
    ends: datetime
    product: str
    direction: str
    quantity: float
    least_delivery: float
    baseline: BaselineRule
    state: str
    delivery: float | None
    missing: str | None


class Tier(Reply):
    """A price for the MW beyond a bound."""

    above: float | list[float]
    price: float | list[float]


class TodayAllowance(Reply):
    """The most that a producer of yours may inject for a time, in trading between peers."""

    session: str
    asset: str
    name: str
    starts: datetime
    ends: datetime
    forecast: float
    initial: float
    """Before any trade."""
    allowance: float


class TodayGrid(Reply):
    """A grid on which something is still to be delivered."""

    id: str
    """`none` for the sessions that have no grid."""
    name: str


class TodayInterval(Reply):
    """A time in which no session's period changes."""

    starts: datetime
    ends: datetime
    standing: str
    """The worst of all the sessions' outlooks. `unchecked` if none of them has one."""
    missing_mw: float
    """Summed over the needs. A limit that several sessions hold counts once."""
    max_loading_percent: float | None
    most_loaded: str | None
    ordered_mw: dict[str, float]
    """Active power, up and down alike and without rebounds, by the orders' states."""


class TodayOffer(Reply):
    """An offer of yours of which something can still be bought."""

    id: str
    session: str
    name: str
    """Its reference, or else its asset's name."""
    product: str
    direction: str
    starts: datetime
    ends: datetime
    """Of what is still on sale."""
    quantity: float | list[float]
    """It includes what is sold."""
    price: float | list[float]
    unsold: list[float]
    """In each period from `starts` to `ends`."""
    version: int


class TodayOrder(Reply):
    """An order in a few figures, which are of its whole delivery."""

    id: str
    session: str
    provider: str | None
    """Null, like `asset`, for an asset on another buyer's grid."""
    asset: str | None
    """For a portfolio, the one with the largest share."""
    name: str
    starts: datetime
    ends: datetime
    product: str
    direction: str
    energy: float
    """The MWh (Mvarh) that are ordered and not released."""
    released: float
    state: str
    reason: str | None
    bought_by: str | None
    """Null for a TSO's activation."""
    payment: float | None
    """What it was awarded, before any release or shortfall. For its provider only."""
    surplus: bool
    """Some of it is no longer needed, and you may release that."""


class TodayProblem(Reply):
    """One thing that is amiss, for as long as it lasts."""

    kind: str
    session: str
    subject: str
    """An element with its name, or a congestion point. Empty if it is the whole power flow."""
    starts: datetime
    ends: datetime
    worst: float | None
    unit: str
    """A loading or a risk is in percent."""
    limit: float | None = None


class TodaySession(Reply):
    """A session that delivers in these hours."""

    id: str
    name: str
    trading: str
    mode: str | None
    state: str
    currency: str
    starts: datetime
    ends: datetime
    """Of its firm periods."""
    outlook_version: int | None
    """Null while it has no outlook."""
    outlook_current: bool
    """False while a change waits for a worker."""
    basis: Basis | None
    unsupplied_load_mw: float
    warnings: list[str]
    """These three are its outlook's."""
    open_shortfall_mwh: float
    """What a top-up would try to buy, in all of its periods."""
    top_up_obstacle: str | None
    """Why you cannot top it up now."""
    latest_match: MatchView | None
    """Its latest top-up or match, if you are its host or the operator."""
    surplus_orders: int
    """How many you may release, in all of its periods."""
    surplus_saving: float


class TodayView(Reply):
    """The coming hours, across sessions."""

    now: datetime
    starts: datetime
    """In local time, which is that of the next session."""
    ends: datetime
    timezone: str | None
    """Null where that session has no named zone, and so keeps the offset of its start."""
    next_day: date | None
    """If no session delivers in these hours, the next day on which one does."""
    orders: list[TodayOrder]
    control_room: ControlRoom | None = None
    """For a DSO, a TSO and the operator."""
    trader: Trader | None = None
    """For a provider."""


class TopUpBudgetView(Reply):
    """A session's budget for automatic top-ups."""

    budget: float | None
    spent: float


class Totals(Reply):
    """Sums over the session."""

    bid_cost: float
    """Price times quantity times hours, rounded once."""
    payments: float
    """The sum of the activations' payments."""
    volume_mwh: float
    reactive_volume_mvarh: float
    shortfall_mwh: float
    shortfall_cost: float
    make_whole: float
    start_up_cost: float
    """Like `make_whole`, it is part of `payments` and not of `bid_cost`."""
    counter_trade_cost: float
    contract_cost: float
    """What a long-term auction's contracts are expected to cost, over all of their days."""
    step_cost: float
    """What the steps of the DSO's own taps and shunts cost it. It is paid to no one."""


class Trade(Reply):
    """What one match took of one offer. It is firm, and it is an order at once."""

    id: str
    """That of its order."""
    session: str
    run: int
    traded_at: datetime
    offer: str
    provider: str
    asset: str
    """For a portfolio, the one with the largest share."""
    product: str
    direction: str
    volume: float
    """MWh or Mvarh."""
    payment: float
    """As traded. The statement goes by what is delivered."""
    currency: str
    state: str
    """Of its order."""
    sandbox: bool
    periods: list[TradedPeriod]


class TradeParty(Reply):
    """One side of a trade."""

    provider: str
    provider_name: str
    asset: str
    asset_name: str


class TradedPeriod(Reply):
    """What a trade took in one period."""

    period: int
    starts: datetime
    ends: datetime
    quantity: float
    price: float | None
    """The offer's own. One of several buyers sees it only for assets on its grid."""
    payment: float
    """One of several buyers sees its own share."""


class Trader(Reply):
    """What a provider can still trade."""

    open_periods: list[OpenPeriod]
    offers: list[TodayOffer]
    allowances: list[TodayAllowance]


class TwoFactorRule(Reply):
    """Who must sign in with a second factor."""

    roles: list[str]
    """The people of participants with these roles. API keys are not affected."""


class Uncertainty(Reply):
    """The errors of the forecast, and the confidence at which the limits must hold."""

    confidence: float
    """Each limit must hold in each period with at least this probability."""
    load: ForecastError
    sgen: ForecastError
    """Of the static generators, such as solar and wind."""


class Understanding(Reply):
    """How an export was read, for its sender to check."""

    format: str
    time_columns: list[str]
    meter_column: str | None = None
    timezone: str | None = None
    """None where each time has its own offset."""
    stamp: str | None = None
    cumulative: bool
    unused_columns: list[str]
    """Those that hold numbers."""
    sources: list[Source]
    """The columns or registers that readings were taken from."""


class Upload(Reply):
    """What was read of a table."""

    dry_run: bool
    """If so, nothing is stored."""
    notes: list[str]
    records: list[dict[str, Any]]
    """As the API would take them in JSON, plus `element_name`, and `id` where one was stored."""


class UserView(Reply):
    """A personal account for the pages."""

    id: str
    participant: str
    username: str
    email: str | None
    rights: str
    invited: bool
    """It has not taken up its invitation yet."""
    disabled: bool
    link: LinkView | None = None
    created_at: datetime


class UserWithLink(Reply):
    """An account with a newly made link."""

    id: str
    participant: str
    username: str
    email: str | None
    rights: str
    invited: bool
    """It has not taken up its invitation yet."""
    disabled: bool
    link: LinkView | None = None
    created_at: datetime
    url: str | None = None
    """The link, unless it is mailed. It is shown once, so a replayed reply has none.

    If the platform has not been told its own address, this is only the part that follows it.
    """


class UserWithPassword(Reply):
    """An account with a newly made password."""

    id: str
    participant: str
    username: str
    email: str | None
    rights: str
    invited: bool
    """It has not taken up its invitation yet."""
    disabled: bool
    link: LinkView | None = None
    created_at: datetime
    password: str | None = None
    """It is shown once and never stored, so a replayed reply has none."""


class Validation(Reply):
    """What pandapower finds, with and without the activations."""

    secure: bool
    """No violation and no unvalidated period, in every contingency and further forecast too.

    Where a confidence is asked for, that must be met as well.
    """
    verdict: str
    """That in words, with what it rests on, like `secure at 95%`. Empty in older results."""
    violations_before: int
    violations_after: int
    """In the intact grid, as forecast and awarded. Each other scenario has its own counts."""
    unvalidated_periods: list[int]
    """Periods in which a power flow did not converge."""
    newly_broken: int
    """Violations that the activations cause."""
    unsupplied_load_mw: float
    """The most load without a path to a slack in any period, with no contingency."""
    before: Extremes | None = None
    after: Extremes | None = None
    violations: list[Violation]
    contingencies: list[ContingencyReport]
    forecasts: list[ForecastReport]
    risk: RiskReport | None = None
    controllers_run: int
    controllers_left_out: int
    """Active ones in the grid file that did not act. `grid_warnings` says why."""
    phases: int
    """3 where the grid is validated phase by phase. Each value is then its worst phase's."""
    balanced_only: bool
    """The grid or an asset is unbalanced, but only the balanced model is validated."""
    worst_phases_before: WorstPhases | None = None
    worst_phases_after: WorstPhases | None = None


class Violation(Reply):
    """An element past its limit after the activations."""

    element: str
    period: int
    value: float
    """Loading in percent, or voltage in per unit."""
    limit: float
    contingency: str | None = None
    forecast: str | None = None
    """The further forecast in which it occurs."""
    phase: str | None = None
    """The worst of the three, where the grid is validated phase by phase."""


class VoltageArea(Reply):
    """Buses with scores that lie close together."""

    label: str
    buses: list[int]


class Workings(Reply):
    """The sum behind a line."""

    period_minutes: int
    product: str
    direction: str
    curve: PaymentCurve | None = None
    periods: list[PeriodWorkings]
    baselines: list[BaselineWorkings]
    availability_price: float | None = None
    note: str | None = None


class WorstPhases(Reply):
    """The phase on which each of the extremes lies, by period."""

    max_loading_percent: list[str | None]
    min_vm_pu: list[str | None]
    max_vm_pu: list[str | None]


class ZoneAssets(Reply):
    """The assets in a zone that you may see."""

    assets: list[str]


class ZoneDetails(Reply):
    """What only a zone's DSO and the operator see of it."""

    terms: ZoneTerms
    """As it was drawn, with the indices of `drawn_in`."""
    drawn_in: int | None
    """The number of that grid version."""
    buses: list[int]
    """In the grid's latest version."""
    cell_metres: int | None
    """The width of its outline's cells. Null for an outline of your own."""
    warnings: list[str]
    """Why its buses or its outline may no longer be right. Draw it again to mend that."""


class ZoneNeed(Reply):
    """The published needs of one direction that a zone can relieve."""

    direction: str
    """What helps in the zone."""
    hours: list[int]
    """The hours of the day in which there was or is a need. 17 runs from 17:00 to 18:00."""
    timezone: str
    """Of those hours, and of the days."""
    largest_mw: float
    """The largest single need in any period."""
    days: int
    """On how many days there was or is a need."""
    first_day: date
    last_day: date


class ZonePrice(Reply):
    """What assets in a zone were awarded for active power in one month."""

    month: str
    """Like 2031-01."""
    direction: str
    currency: str
    average_price: float
    """Per MWh, weighted by energy."""
    sessions: int
    """How many it is from. One whose price could give a bid away is left out."""


class ZoneTerms(Reply):
    """What a zone is drawn from. It has all the buses and points that these fields name."""

    grid: str | None = None
    """The grid whose latest version has the buses."""
    load_areas: list[str]
    """The labels of some of the grid's load areas."""
    load_area_terms: LoadAreaTerms | None = None
    """How the grid was divided to give those labels. Left out, by the defaults."""
    element: str | None = None
    """A line or a transformer, for its overload area."""
    side: str | None = None
    """In a mesh that area has two sides, by the sign of the buses' PTDFs."""
    buses: list[int | str]
    """By their names, ids or indices."""
    points: list[str]
    """Congestion points, as your requests and impact factors name them."""
    crs: str | None = None
    """What the grid's coordinates are: `EPSG:4326` for longitude and latitude, or a projection."""
    cell_metres: int
    """The least width of the cells from which the outline is drawn."""


class ZoneView(Reply):
    """A zone."""

    id: str
    dso: str
    name: str
    status: str
    outline: Outline
    details: ZoneDetails | None
    version: int
    created_at: datetime
