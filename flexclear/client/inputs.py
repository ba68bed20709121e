"""What the API takes. Generated from the OpenAPI document by `make client`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, Required, TypedDict


class Admission(TypedDict, total=False):
    """How to admit an applicant, and how its first admin gets the invitation."""

    by_mail: bool | None
    """Left out, it is mailed if it can be. Else the reply has it, for you to hand over."""
    name: str | None
    """Left out, as it applied."""
    username: str | None
    """Of its first admin. Left out, the e-mail address."""
    sandbox: bool


class ApplicationRefusal(TypedDict, total=False):
    """Why an application is declined. The applicant reads this."""

    reason: Required[str]
    by_mail: bool
    """Mail it, where the platform can. Turn this off for an application that is not meant."""


class Approval(TypedDict, total=False):
    """Where an asset acts: a bus, impact factors or both. Left out, it stays where it was."""

    grid: str | None
    """Your own grid, or a shared one. An asset keeps one bus in your own and one in each shared."""
    bus: int | str | None
    """Its name or its id as text, or its index as a number."""
    grid_version: int | None
    """Of the grid, to which `bus` refers. Left out, the latest. Earlier ones stay as they are."""
    phase: Literal["a", "b", "c"] | None
    """Of a single-phase asset. Null puts it on all three. Left out, it keeps the one it has."""
    impact_factors: Mapping[str, float] | None
    """By congestion point: MW of relief per MW activated in a request's direction."""
    delivery: DeliveryShare | None
    """Overrides the estimate from its record. Null takes that back. Left out, nothing changes."""


class Approvals(TypedDict, total=False):
    """Approvals that are stored all together, or not at all."""

    approvals: Required[Sequence[AssetApproval]]


class Area(TypedDict, total=False):
    """The part of a shared grid model that one operator runs.

    One that names nothing gets all that no other has.
    """

    buyer: Required[str]
    level: int
    buses: Sequence[int | str]
    """Each by its name, its id or its index."""
    voltage_kv: Sequence[float]
    """Adds the buses of these rated voltages that no area lists."""
    elements: Sequence[str]
    """Branches that it runs wherever they end. Any other belongs to its most local end."""


class Areas(TypedDict, total=False):
    """Who runs which part of a shared grid. Each `buyer` is a participant's id."""

    areas: Required[Sequence[Area]]


class AssetApproval(TypedDict, total=False):
    """One of several approvals."""

    grid: str | None
    """Your own grid, or a shared one. An asset keeps one bus in your own and one in each shared."""
    bus: int | str | None
    """Its name or its id as text, or its index as a number."""
    grid_version: int | None
    """Of the grid, to which `bus` refers. Left out, the latest. Earlier ones stay as they are."""
    phase: Literal["a", "b", "c"] | None
    """Of a single-phase asset. Null puts it on all three. Left out, it keeps the one it has."""
    impact_factors: Mapping[str, float] | None
    """By congestion point: MW of relief per MW activated in a request's direction."""
    delivery: DeliveryShare | None
    """Overrides the estimate from its record. Null takes that back. Left out, nothing changes."""
    asset: Required[str]
    version: int | None
    """Refuse unless the asset is still at this version."""


class AssetAvailability(TypedDict, total=False):
    """What an asset has free during a session before any award, and its baseline."""

    max_up: float | Sequence[float] | None
    """MW that all of its upward offers share."""
    max_down: float | Sequence[float] | None
    """MW that all of its downward offers share."""
    max_reactive: float | Sequence[float] | None
    """Mvar that all of its reactive offers share, in either direction."""
    baseline_p_mw: float | Sequence[float] | None
    """Injection is positive. Used with the rated MVA; left out, 0."""
    baseline_q_mvar: float | Sequence[float] | None
    """Injection is positive. Used with the rated MVA; left out, 0."""
    storage: Storage | None


class AssetChange(TypedDict, total=False):
    """The fields to change. A higher capacity needs the DSO's approval again."""

    name: str | None
    technology: (
        Literal[
            "battery",
            "chp",
            "ev_charging",
            "generator",
            "heat_pump",
            "hydro",
            "load",
            "solar",
            "wind",
            "other",
        ]
        | None
    )
    brp: str | None
    max_up: float | None
    max_down: float | None
    max_reactive: float | None
    rated_mva: float | None
    latitude: float | None
    longitude: float | None
    voltage_kv: float | None


class BaselineChoice(TypedDict, total=False):
    """An asset's own baseline rule, for the offers that are made from now on."""

    baseline: Required[
        BaselineRule
        | Literal[
            "mean_of_5",
            "10_of_10_scalar",
            "high_4_of_5_additive",
            "middle_8_of_10",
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
        | None
    ]
    """Null leaves it to each product."""


class BaselineRule(TypedDict, total=False):
    """How to find what an asset would have done."""

    method: Required[
        Literal[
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
    ]
    scope: Literal["site", "portfolio"]
    """Whether a portfolio gets a baseline for each asset, or one for their sum."""
    look_back_days: int
    x: int
    """The days that are averaged, or the peaks. For `rolling` and `regression`, the fewest days."""
    y: int | None
    """The latest like days, of which `x_of_y` picks x. Left out, x."""
    pick: Literal["high", "middle"]
    adjustment: Literal["additive", "scalar"] | None
    """For `x_of_y`, from the hours that end at gate closure."""
    adjustment_cap: float
    """As a share of the baseline."""
    window_hours: int
    """Of the adjustment, and of what `comparable_day` matches before the event."""
    correction_minutes: int
    """For `declared`: the time before an event whose error may lower the credited delivery."""


class Cancellation(TypedDict, total=False):
    """Why a session is cancelled. Its providers read this."""

    reason: Required[str]


class Contingency(TypedDict, total=False):
    """Elements that may fail together. The activations must hold without them too."""

    id: Required[str]
    elements: Required[Sequence[str]]
    """Each by its name, its id, or its index like `line.12`."""


class ContractChange(TypedDict, total=False):
    """The activation price at which a contract bids."""

    price: Required[float | None]
    """At most the contracted one, to which null returns."""


class Control(TypedDict, total=False):
    """Transformers or shunts whose position the clearing chooses, together with the offers."""

    elements: Required[Sequence[str]]
    """They move as one. Each by its name, its id, or its index like `trafo.0` or `shunt.2`."""
    mode: str
    step_cost: float
    """The cost of one step between two periods."""
    max_moves: int | None
    """The most steps between periods, over the session. 0 asks for one position throughout."""


class DayAheadPrices(TypedDict, total=False):
    """At which a session's balance responsible parties are compensated."""

    prices: Required[float | Sequence[float]]


class Declination(TypedDict, total=False):
    """Why an order will not be delivered. Its buyers read this."""

    reason: Required[str]


class DeliveryChoice(TypedDict, total=False):
    """A DSO's own figure for an asset's delivery, for the gates that close from now on."""

    delivery: Required[DeliveryShare | None]
    """Null takes the override back, so that the estimate from the asset's record counts."""
    reason: str | None
    """Its provider reads this."""


class DeliveryShare(TypedDict, total=False):
    """The share of an award that an asset delivers. It counts in a session with `uncertainty`."""

    mean: float
    spread: float
    """The standard deviation of that share."""


class DraftSelection(TypedDict, total=False):
    """Which drafts to publish."""

    ids: Sequence[str] | None
    """Left out, all."""


class FollowingSession(TypedDict, total=False):
    """Continuous trading for a published session's periods.

    It takes over that one's rules, grid, settings, forecasts, product, impact factors and
    limits.
    """

    follows: Required[str]
    trading: str
    name: str | None
    """Left out, the earlier one's, with "intraday"."""
    mode: Literal["automatic", "manual"] | None
    closes_minutes_before: int | None
    gate_opens: datetime | str | None
    """Left out, 15:00 on the day before."""
    gate_closes: datetime | str | None


class ForecastError(TypedDict, total=False):
    """Standard deviations, as shares of the forecast: 0.05 is 5%."""

    common: float
    """The error that all elements of the table share, such as a colder day."""
    own: float
    """The error that each element has apart from the others."""


class Forwarding(TypedDict, total=False):
    """The terms of a TSO's own market, to which leftovers go on. The defaults are mFRR's."""

    min_quantity: float
    """Smaller offers are pooled up to this many MW."""
    step: float
    """A pool is rounded down to a multiple of this."""
    max_price: float | None
    """Dearer offers do not go on."""


class GridSettings(TypedDict, total=False):
    """How the grid is operated during a session, and the limits it must keep."""

    max_loading_percent: float | None
    """Left out, each branch's own limit, else 100."""
    min_vm_pu: float | None
    """Left out, each bus's own limit, else 0.9."""
    max_vm_pu: float | None
    """Left out, each bus's own limit, else 1.1."""
    loading_margin_percent: float
    """Percentage points taken off every branch's loading limit."""
    detect_needs: bool
    """Add a request for every element that the forecast shows in violation."""
    switches: Mapping[str, Literal["open", "closed"]]
    """States that differ from the file's, by name, id or index: `{"switch.14": "closed"}`."""
    taps: Mapping[str, int]
    """Tap positions that differ from the file's, by name, id or index: `{"trafo.0": -2}`."""
    outages: Sequence[Outage]
    contingencies: Sequence[Contingency]
    uncertainty: Uncertainty | None
    """Left out, the limits must hold for the forecast alone."""
    run_controllers: bool
    """Let the grid file's own tap controllers and inverter curves act."""
    controls: Sequence[Control]
    """Taps and shunts that the clearing may set."""
    phases: Literal[1, 3] | None
    """1 for the balanced model, 3 for phase by phase. Left out, 3 if the grid is unbalanced."""
    load_areas: LoadAreaTerms | None
    """Keeps each portfolio within one load area, and each voltage area within the volume cap."""
    reach: float | None
    """For each voltage need that has no `reach` of its own. Left out, any asset may serve those."""


class HandOver(TypedDict, total=False):
    """When a metering point goes to a new provider. Left out, its place is the old asset's."""

    grid: str | None
    """Your own grid, or a shared one. An asset keeps one bus in your own and one in each shared."""
    bus: int | str | None
    """Its name or its id as text, or its index as a number."""
    grid_version: int | None
    """Of the grid, to which `bus` refers. Left out, the latest. Earlier ones stay as they are."""
    phase: Literal["a", "b", "c"] | None
    """Of a single-phase asset. Null puts it on all three. Left out, it keeps the one it has."""
    impact_factors: Mapping[str, float] | None
    """By congestion point: MW of relief per MW activated in a request's direction."""
    delivery: DeliveryShare | None
    """Overrides the estimate from its record. Null takes that back. Left out, nothing changes."""
    at: datetime | str | None
    """Left out, now."""


class ImpactFactors(TypedDict, total=False):
    """Factors for one session, which may change from period to period."""

    points: Required[Mapping[str, Mapping[str, Any]]]
    """By point, and by the id of an asset, or of a DSO or TSO for all other assets on its grid.

    For a point named here, the assets' standing factors do not count.
    """


class Intake(TypedDict, total=False):
    """Whether anyone may apply to take part."""

    enabled: Required[bool]


class KeyChange(TypedDict, total=False):
    """What a key may do from now on."""

    rights: Required[Literal["admin", "trader", "read_only"]]


class KeyRotation(TypedDict, total=False):
    """How to replace a key."""

    grace_seconds: int
    """How long the old key still works."""


class Limit(TypedDict, total=False):
    """An offer of which to take no more than so much."""

    offer: Required[str]
    quantity: Required[float | Sequence[float]]
    """Its conditions still hold, so less than its minimum means none."""


class LoadAreaTerms(TypedDict, total=False):
    """How a grid is divided into load areas."""

    gap: float
    """A jump in the buses' sorted scores above this starts a new voltage area."""
    voltage_error_pu: float
    """By how much any voltage may depend on where in its area the capped power acts."""
    watched: Sequence[str]
    """The branches that get an overload area, each by its name, its id, or like `line.12`."""
    min_cap_mw: float | None
    """Voltage areas are split further until the volume cap is at least this."""


class Locale(TypedDict, total=False):
    """Where a DSO's or TSO's grid is. Baselines and meter files go by it."""

    timezone: str | None
    country: str | None
    """Whose weekends and holidays count: like DE, or DE-BW. Some, like GB, need their region."""


class LongTerm(TypedDict, total=False):
    """Makes a session an auction for the right to call. Its periods are the daily window."""

    days: Required[int]
    """How many the contracts cover, from the session's first."""
    activation_probability: Required[float]
    over_procurement: float
    """Each offer counts for its quantity divided by this."""
    weekdays: Sequence[int]
    """Which days count, with 1 for Monday."""


class MeterSeries(TypedDict, total=False):
    """Consecutive readings of one meter."""

    asset: str | None
    """Its id or its metering point. A DSO's temperatures, in `degC`, have none."""
    start: Required[datetime | str]
    """Of the first interval."""
    interval_minutes: Required[int]
    unit: Required[
        Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "kvar", "Mvar", "kvarh", "Mvarh", "degC"]
    ]
    positive: Literal["injection", "consumption"]
    values: Required[Sequence[float | None]]
    """Null is a gap."""


class NewApplication(TypedDict, total=False):
    """An organisation that asks to be admitted."""

    name: Required[str]
    role: Required[Literal["fsp", "dso", "tso", "brp"]]
    contact: Required[str]
    """Who applies."""
    email: Required[str]
    """Where the answer goes. It becomes the first admin's address."""
    message: str | None


class NewAsset(TypedDict, total=False):
    """An asset to register."""

    latitude: float | None
    """In degrees of WGS 84, like `longitude`."""
    longitude: float | None
    voltage_kv: float | None
    """At which it is connected. Left out, the level is judged by its capacity."""
    name: str | None
    technology: Required[
        Literal[
            "battery",
            "chp",
            "ev_charging",
            "generator",
            "heat_pump",
            "hydro",
            "load",
            "solar",
            "wind",
            "other",
        ]
    ]
    max_up: float
    """MW of more injection or less consumption."""
    max_down: float
    """MW of less injection or more consumption."""
    max_reactive: float
    """Mvar, in either direction."""
    rated_mva: float | None
    """Keeps active and reactive power together inside the capability circle."""
    dso: Required[str]
    """The operator of the grid that it is connected to, which may be a TSO."""
    metering_point: Required[str]
    """Text, so that long numbers keep every digit."""
    brp: str | None
    """Its balance responsible party, which may then read the energy that is activated."""


class NewBuyer(TypedDict, total=False):
    """A DSO or TSO that buys in a joint session."""

    participant: Required[str]
    level: int | None
    """1 is the most local. Left out, its area's, else 1 for a DSO and 2 for a TSO."""


class NewCalendar(TypedDict, total=False):
    """A recurring market."""

    timezone: Required[str]
    session_minutes: int
    """By the clock, from local midnight. 1440 is one local day, also of 23 or 25 hours."""
    firm_periods: int | None
    """Makes it roll: a session starts every so many periods, and the rest of each is advisory."""
    weekdays: Sequence[int]
    """Of delivery, with 1 for Monday."""
    gate_time: str | None
    """The local time at which the gate closes, `gate_days_ahead` of delivery.

    Outside an auction, trading opens then.
    """
    gate_days_ahead: int
    gate_minutes_ahead: int | None
    """In place of `gate_time`: so long before each session's delivery."""
    open_minutes: int | None
    """For how long a gate is open. Left out, a day, or an hour with `gate_minutes_ahead`."""
    name: Required[str]
    session: Required[SessionPattern]
    requests: Sequence[NewRequest]
    """Published in every session. A list has one number for each period of a 24-hour day."""
    paused: bool
    """It creates no further sessions."""


class NewCap(TypedDict, total=False):
    """Bounds on an asset's activations and rebounds in a window. 0 blocks it."""

    starts: Required[datetime | str]
    ends: Required[datetime | str]
    max_up: float | None
    max_down: float | None
    max_reactive: float | None
    reason: Required[str]
    """Its provider reads this."""


class NewCopy(TypedDict, total=False):
    """The day to which a session is copied, and what is to differ there."""

    day: Required[date | str]
    """The local day on which delivery starts. All times stay the same by the clock."""
    name: str | None
    """Left out, the original's."""
    gate_opens: datetime | str | None
    """Left out, as long before as the original's, or now if that opened when it was created."""
    gate_closes: datetime | str | None
    sandbox: bool | None
    """Left out, as the original."""
    grid_version: int | None
    """Left out, the latest. Elements are followed into it."""
    with_requests: bool
    """Publish the requests that you posted. Those from a forecast are never copied."""
    with_outages: bool
    """Copy the outages too, which usually belong to their own day."""


class NewDispute(TypedDict, total=False):
    """Why a line is wrong."""

    reason: Required[str]


class NewInvitation(TypedDict, total=False):
    """A person to invite."""

    by_mail: bool | None
    """Left out, it is mailed if it can be. Else the reply has it, for you to hand over."""
    email: str | None
    username: str | None
    """Left out, the e-mail address."""
    rights: Literal["admin", "trader", "read_only"]


class NewKey(TypedDict, total=False):
    """A key to issue."""

    label: str | None
    rights: Literal["admin", "trader", "read_only"] | None
    """Left out, `trader`, or `admin` for an operator."""


class NewLink(TypedDict, total=False):
    """How a one-time link gets to its person."""

    by_mail: bool | None
    """Left out, it is mailed if it can be. Else the reply has it, for you to hand over."""


class NewMapping(TypedDict, total=False):
    """A mapping to keep. One with the same name is replaced."""

    decimal: Literal["point", "comma"] | None
    """The decimal mark. The other one may then group thousands."""
    date_order: Literal["dmy", "mdy"] | None
    """Whether 03/04/2027 has the day or the month first."""
    timezone: str | None
    """Of times with no offset."""
    encoding: str | None
    """Of a file that is not Unicode. Left out, Windows-1252."""
    sheet: str | None
    """Of a workbook in which several sheets have the table's columns."""
    meter_column: str | None
    """The title of the column of metering points."""
    date_column: str | None
    time_column: str | None
    value_column: str | None
    offtake_column: str | None
    injection_column: str | None
    register_column: str | None
    """Of the column that says whether a row is offtake or injection."""
    offtake_word: str | None
    """What marks offtake in that column."""
    injection_word: str | None
    unit: (
        Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "kvar", "Mvar", "kvarh", "Mvarh", "degC"]
        | None
    )
    stamp: Literal["start", "end"] | None
    """Which end of its interval a row's time is."""
    positive: Literal["injection", "consumption"] | None
    """What a positive value is, where there is only one."""
    cumulative: bool | None
    """Whether the values are a register's running totals."""
    interval_minutes: int | None
    skip_unknown_meters: bool | None
    """Pass over metering points that are not among your assets."""
    name: Required[str]


class NewOffer(TypedDict, total=False):
    """A FlexOffer."""

    min_quantity: float | Sequence[float]
    """In each period, nothing is taken or at least this much."""
    indivisible: bool
    """In each period, nothing is taken or the whole quantity."""
    step: float | None
    """What is taken is a whole multiple of this."""
    block: bool
    """The same share of the quantity is taken in every period."""
    price_curve: Sequence[Tier]
    """Dearer segments, each for the MW `above` its bound. `price` is that of the first MW."""
    energy_cap: float | None
    """The most MWh (Mvarh) that are taken in the session."""
    ramp: float | None
    """The most by which the MW change from one period to the next."""
    shortest_run: int | None
    """Once on, it stays on for at least so many periods."""
    longest_run: int | None
    """It is on for at most so many periods in a row."""
    rest: int | None
    """Between two runs it is off for at least so many periods."""
    max_runs: int | None
    """The most runs in the session."""
    flat: bool
    """The MW do not change within a run."""
    start_up_price: float
    """Paid once for each run."""
    exclusive_group: str | None
    """Of one provider's offers with this name, at most one is taken in the session."""
    parent: str | None
    """Another offer of the same provider. This one is taken only if some of that one is."""
    rebound: Rebound | None
    portfolio: Mapping[str, float] | None
    """In place of `asset`: several, each with its share of every MW. The shares sum to 1."""
    forward: bool
    """What the session leaves of it may go on to a TSO's own market."""
    asset: str | None
    """Required, unless the offer has a `portfolio`."""
    direction: Required[Literal["up", "down"]]
    """`up` is more injection or less consumption; `down` is the reverse."""
    quantity: Required[float | Sequence[float]]
    """The most that can be taken, in MW (Mvar for `reactive_power`)."""
    price: Required[float | Sequence[float]]
    """Per MWh (Mvarh). A positive price is paid to the provider in either direction."""
    product: Literal["active_power", "reactive_power"]
    availability_price: float
    """In a long-term auction: per MW and hour of the whole offer, whether or not it is called."""
    notice_minutes: int
    """An order must come at least so long before the first period that it is for."""
    reference: str | None
    """Your own name for it. Another offer's `parent` may give this in place of the id."""
    carry: bool
    """If none of it is sold, submit it again to the next session of the calendar."""
    stay_open: bool
    """What its auction leaves of it stays on sale, for top-ups and intraday trading."""


class NewOffers(TypedDict, total=False):
    """Offers that are stored all together, or not at all."""

    offers: Required[Sequence[NewOffer]]


class NewOutage(TypedDict, total=False):
    """A time in which a contract cannot be called. It cannot be taken back."""

    starts: Required[datetime | str]
    ends: Required[datetime | str]
    reason: Required[str]


class NewParticipant(TypedDict, total=False):
    """An organisation to admit."""

    timezone: str | None
    country: str | None
    """Whose weekends and holidays count: like DE, or DE-BW. Some, like GB, need their region."""
    name: Required[str]
    role: Required[Literal["operator", "dso", "tso", "fsp", "brp"]]
    sandbox: bool
    """Keeps it apart from the real market: it meets only other sandbox participants."""


class NewPeerTrade(TypedDict, total=False):
    """A purchase from a peer. It is made whole, or not at all."""

    offer: Required[str]
    asset: Required[str]
    """Your producer, whose allowance is to rise."""
    quantity: Required[float | Sequence[float]]
    """MW of the offer."""
    max_price: float | Sequence[float] | None
    """The price that you saw. The purchase is refused if the seller has since raised it."""
    accept_less_gain: bool
    """Buy at the same payment even if a limit of the grid trims the gain, by up to 5%."""


class NewReadings(TypedDict, total=False):
    """Readings that are stored all together, or not at all."""

    series: Required[Sequence[MeterSeries]]


class NewRelease(TypedDict, total=False):
    """Why an order is no longer wanted, and from when. Its provider reads this."""

    reason: Required[str]
    from_period: int | None
    """Of the session. Left out, all that is not yet over."""


class NewRequest(TypedDict, total=False):
    """A FlexRequest, in one of four forms.

    1. `point`, `direction` and `quantity`: relief weighted by impact factors. 2. `element`,
    `direction` and `quantity`: lower that branch's active flow. 3. `element` alone: hold it
    within its limit. 4. `element` and `subscribed_mw`: keep the import through that branch to
    a contracted level.
    """

    point: str | None
    element: str | None
    """Its name, its id, or its index like `line.12`."""
    direction: Literal["up", "down"] | None
    quantity: float | Sequence[float] | None
    """MW of relief. A period with 0 is unconstrained, unless `headroom` is given."""
    max_price: float | None
    """The most that one MWh of relief is worth."""
    headroom: float | Sequence[float] | None
    """MW by which a period with quantity 0 may get worse."""
    subscribed_mw: float | Sequence[float] | None
    """The MW that may enter the branch at its `from` or high-voltage end with no penalty."""
    penalty_tiers: Sequence[Tier]
    """Higher prices for the MW of shortfall `above` each bound. `max_price` is the first MW's."""
    reach: float | None
    """At a bus: only assets that act at most so many percent less than that bus may serve it."""
    reference: str | None
    """Your own name for it. Providers do not see it."""


class NewRequests(TypedDict, total=False):
    """Requests that are stored all together, or not at all."""

    requests: Required[Sequence[NewRequest]]


class NewSession(TypedDict, total=False):
    """A session to create."""

    start: Required[datetime | str]
    """When period 0 begins, with its UTC offset."""
    period_minutes: Required[int]
    periods: Required[int]
    shortfall_price: Required[float]
    """Cost of one MWh of relief not bought, unless a request has its own `max_price`."""
    currency: str
    pricing: Literal["pay_as_bid", "uniform", "uniform_impact", "nodal"]
    shortfall_sets_price: bool
    """Under `nodal`, an unmet need is priced at its shortfall price, not at the dearest offer."""
    scheme: Literal["common", "multi_level", "fragmented"]
    count_earlier_purchases: bool
    """Where levels clear in turn, what one bought counts toward the later ones' quantities."""
    counter_trade_price: float | Sequence[float] | None
    """Makes the session energy-neutral: any net MWh is traded back elsewhere at this price."""
    forwarding: Forwarding | None
    method: Literal["ac", "classical"]
    """`ac` repeats until the AC power flow agrees. `classical` is one pass on DC PTDFs."""
    time_limit_seconds: float | None
    """After this long, the search stops and its best result so far is validated."""
    budget: float | None
    """The most that one clearing pays to providers. It needs `pay_as_bid`."""
    long_term: LongTerm | None
    firm_periods: int | None
    """Makes it a rolling session: only so many first periods bind, and the rest is advice."""
    grid: SessionGrid | None
    """Left out, the session works on impact factors alone."""
    buyers: Sequence[NewBuyer]
    """Makes it a joint session, which the operator creates and hosts."""
    template: str | None
    """The product whose rules its offers and requests must keep. It may set the pricing rule."""
    forward_to: str | None
    """The TSO to which leftovers go on, by the terms in `forwarding`."""
    review: bool
    """Hold the result until its host publishes it."""
    top_up_budget: float | None
    """Top up by itself whenever its outlook lacks relief, for at most this much in all."""
    sandbox: bool
    """A trial, which may lie in the past and has no effect on any other session."""
    trading: Literal["auction", "continuous", "peer_to_peer"]
    """An auction clears once, at its gate. `continuous` trades as offers and needs come.

    In `peer_to_peer`, curtailed producers buy from other providers. There `period_minutes` is
    60 if left out, and `shortfall_price` is not needed.
    """
    mode: Literal["automatic", "manual"] | None
    """For continuous trading. In `manual`, a match waits for its host. Left out, `automatic`."""
    closes_minutes_before: int | None
    """Outside an auction, each period closes so long before it starts. Left out, 120.

    Between peers it is 15.
    """
    name: Required[str]
    timezone: str | None
    """In which the pages show its times. Left out, the platform's, else the offset of `start`."""
    gate_opens: datetime | str | None
    """Left out, now. Continuous trading opens at 15:00 on the day before, except in a sandbox."""
    gate_closes: datetime | str | None
    """Left out, when delivery starts, or outside an auction when the last period closes.

    If its product has a notice, an auction closes half an hour before that begins.

    A sandbox then stays open until the operator closes it.
    """


class NewStudy(TypedDict, total=False):
    """The values to try. What is left out takes its defaults, and an empty list skips a sweep."""

    offer_size: Sequence[float]
    """Factors on every MW and MWh of the offers and their assets."""
    price: Sequence[float]
    """Factors on every price that an offer asks."""
    load_growth: Sequence[float]
    """Factors on the grid's loads. A stated need grows with them if it is upward, else shrinks."""
    impact_error: Sequence[float]
    """By which share the true effect of every activation differs from what the market assumed."""
    confidence: Sequence[float] | None
    """For a case with `uncertainty`. Left out, its own, and 0.5, 0.8, 0.9, 0.95 and 0.99."""
    scheme: Sequence[Literal["common", "multi_level", "fragmented"]]
    pricing: Sequence[Literal["pay_as_bid", "uniform", "uniform_impact", "nodal"]]
    enough: bool
    """Find the smallest offer size that meets every need."""


class NewSubscription(TypedDict, total=False):
    """Where to push your events from now on: a webhook, or a mailbox."""

    url: str | None
    email: str | None
    types: (
        Sequence[
            Literal[
                "needs.published",
                "gate.closed",
                "result.held",
                "result.published",
                "activation.ordered",
                "activation.declined",
                "activation.released",
                "allowance.changed",
                "allowance.exceeded",
                "measures.scheduled",
                "outlook.changed",
                "trade.made",
                "match.proposed",
                "match.failed",
                "top_up.ended",
                "top_up.over_budget",
                "delivery.reminder",
                "offer.refused",
                "session.failed",
                "session.cancelled",
                "calendar.failed",
                "asset.restricted",
                "asset.unplaced",
                "asset.rated",
                "zone.outdated",
                "application.received",
                "participant.suspended",
                "participant.reinstated",
                "contract.awarded",
                "contract.outage",
                "test.ordered",
                "test.judged",
                "statement.issued",
                "statement.final",
                "dispute.opened",
                "dispute.resolved",
            ]
        ]
        | None
    )
    """Left out, all."""


class NewSuspension(TypedDict, total=False):
    """Why a participant is shut out of the market. It reads this."""

    reason: Required[str]


class NewTest(TypedDict, total=False):
    """A test activation."""

    starts: Required[datetime | str]
    ends: Required[datetime | str]
    direction: Required[Literal["up", "down"]]
    quantity: Required[float]
    product: Literal["active_power", "reactive_power"]
    period_minutes: Literal[1, 5, 15, 30, 60]
    least_delivery: float
    """The mean of its periods' delivered shares that passes."""
    baseline: (
        BaselineRule
        | Literal[
            "mean_of_5",
            "10_of_10_scalar",
            "high_4_of_5_additive",
            "middle_8_of_10",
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
    )


class NewTopUp(TypedDict, total=False):
    """A request to buy what the outlook lacks."""

    budget: float | None
    """The most that it may pay. Left out, only the needs' own prices bound it."""


class NewUser(TypedDict, total=False):
    """An account to create."""

    username: Required[str]
    """Such as an e-mail address. Letter case does not matter."""
    email: str | None
    """Where its links and notifications go."""
    rights: Literal["admin", "trader", "read_only"] | None
    """Left out, `trader`, or `admin` for an operator."""


class NewZone(TypedDict, total=False):
    """A zone. Give `crs` to have its outline drawn from the grid, or else an `outline`."""

    grid: str | None
    """The grid whose latest version has the buses."""
    load_areas: Sequence[str]
    """The labels of some of the grid's load areas."""
    load_area_terms: LoadAreaTerms | None
    """How the grid was divided to give those labels. Left out, by the defaults."""
    element: str | None
    """A line or a transformer, for its overload area."""
    side: Literal["positive", "negative"] | None
    """In a mesh that area has two sides, by the sign of the buses' PTDFs."""
    buses: Sequence[int | str]
    """By their names, ids or indices."""
    points: Sequence[str]
    """Congestion points, as your requests and impact factors name them."""
    crs: str | None
    """What the grid's coordinates are: `EPSG:4326` for longitude and latitude, or a projection."""
    cell_metres: int
    """The least width of the cells from which the outline is drawn."""
    name: Required[str]
    """Providers and the public see it, so name no customer or element."""
    outline: Mapping[str, Any] | None
    """GeoJSON with polygons, in longitude and latitude. It is published as it is drawn."""


class OfferChange(TypedDict, total=False):
    """The fields to change. A condition goes when it is set to its default."""

    min_quantity: float | Sequence[float]
    """In each period, nothing is taken or at least this much."""
    indivisible: bool
    """In each period, nothing is taken or the whole quantity."""
    step: float | None
    """What is taken is a whole multiple of this."""
    block: bool
    """The same share of the quantity is taken in every period."""
    price_curve: Sequence[Tier]
    """Dearer segments, each for the MW `above` its bound. `price` is that of the first MW."""
    energy_cap: float | None
    """The most MWh (Mvarh) that are taken in the session."""
    ramp: float | None
    """The most by which the MW change from one period to the next."""
    shortest_run: int | None
    """Once on, it stays on for at least so many periods."""
    longest_run: int | None
    """It is on for at most so many periods in a row."""
    rest: int | None
    """Between two runs it is off for at least so many periods."""
    max_runs: int | None
    """The most runs in the session."""
    flat: bool
    """The MW do not change within a run."""
    start_up_price: float
    """Paid once for each run."""
    exclusive_group: str | None
    """Of one provider's offers with this name, at most one is taken in the session."""
    parent: str | None
    """Another offer of the same provider. This one is taken only if some of that one is."""
    rebound: Rebound | None
    portfolio: Mapping[str, float] | None
    """In place of `asset`: several, each with its share of every MW. The shares sum to 1."""
    forward: bool
    """What the session leaves of it may go on to a TSO's own market."""
    reference: str | None
    carry: bool
    stay_open: bool
    direction: Literal["up", "down"] | None
    quantity: float | Sequence[float] | None
    price: float | Sequence[float] | None
    availability_price: float
    notice_minutes: int


class Outage(TypedDict, total=False):
    """An element that is planned to be out of service."""

    element: Required[str]
    """Its name, its id, or its index like `line.12`."""
    periods: Sequence[int] | None
    """The periods it is out for. Left out, the whole session."""


class PaymentCurve(TypedDict, total=False):
    """How the share that was delivered turns into money."""

    kind: Literal["pro_rata", "grace_and_slope", "linear_band", "penalty", "tolerance"]
    grace: float
    """For `grace_and_slope` the gap that is paid in full, and for `tolerance` the small gap."""
    slope: float
    full_from: float
    nothing_at: float
    """The two ends of `linear_band`."""
    penalty_price: float | None
    """For `penalty`, per MWh of the gap."""


class Pin(TypedDict, total=False):
    """An offer to take whatever its price, as far as the grid allows."""

    offer: Required[str]
    quantity: float | Sequence[float] | None
    """The least to take. Left out, all of it in every period that has a need."""


class PoolActivation(TypedDict, total=False):
    """How much of a pool to activate, for its whole period."""

    quantity: float | None
    """Left out, all of it."""


class Producers(TypedDict, total=False):
    """The producers that an export limit curtails."""

    forecasts: Required[Mapping[str, Any]]
    """By the id of an asset: the MW that it would inject with no limit."""


class PublicAccess(TypedDict, total=False):
    """Whether needs, volumes and average prices are shown without a key or a sign-in."""

    enabled: Required[bool]


class Rebound(TypedDict, total=False):
    """Energy that returns in the opposite direction after an activation."""

    share: float
    """Of the activated energy. Above 1 where catching up has losses."""
    earliest: int
    latest: Required[int]
    """What is activated in period t returns from t + earliest to t + latest."""
    max_quantity: float | Sequence[float] | None
    """The most MW that return at once. Left out, the largest quantity, times a share above 1."""


class Refusal(TypedDict, total=False):
    """Why an asset may not bid. Its provider reads this."""

    reason: Required[str]


class ReleaseTier(TypedDict, total=False):
    """What is still paid of a period that its buyer releases at short notice."""

    notice_minutes: Required[int]
    """It holds for this much notice or less, unless a tier with shorter notice does."""
    share: Required[float]


class RequestChange(TypedDict, total=False):
    """The fields to change. Null removes one."""

    reference: str | None
    direction: Literal["up", "down"] | None
    quantity: float | Sequence[float] | None
    max_price: float | None
    headroom: float | Sequence[float] | None
    subscribed_mw: float | Sequence[float] | None
    penalty_tiers: Sequence[Tier]
    reach: float | None


class Resolution(TypedDict, total=False):
    """The operator's answer. It replaces any earlier one."""

    answer: Required[str]
    amount: Decimal | str | None
    """All that is owed for the line, whatever meter data comes later. Left out, it is rejected."""


class Revision(TypedDict, total=False):
    """What a review changes. It replaces the exclusions, pins and limits of any earlier one."""

    reason: Required[str]
    exclude: Sequence[str]
    pin: Sequence[Pin]
    limit: Sequence[Limit]


class SessionChange(TypedDict, total=False):
    """The fields to change."""

    name: str | None
    gate_opens: datetime | str | None
    gate_closes: datetime | str | None
    review: bool | None
    mode: Literal["automatic", "manual"] | None
    grid: GridSettings | None
    """The settings that are given change. The grid and its version stay."""
    add_outages: Sequence[TimedOutage]
    """Beside those that it has. Each counts for every period that it touches."""
    end_outages: Sequence[TimedOutage]
    """Puts each element back in service, for the periods that lie wholly in that time."""


class SessionGrid(TypedDict, total=False):
    """The grid of a session, and how it is operated."""

    max_loading_percent: float | None
    """Left out, each branch's own limit, else 100."""
    min_vm_pu: float | None
    """Left out, each bus's own limit, else 0.9."""
    max_vm_pu: float | None
    """Left out, each bus's own limit, else 1.1."""
    loading_margin_percent: float
    """Percentage points taken off every branch's loading limit."""
    detect_needs: bool
    """Add a request for every element that the forecast shows in violation."""
    switches: Mapping[str, Literal["open", "closed"]]
    """States that differ from the file's, by name, id or index: `{"switch.14": "closed"}`."""
    taps: Mapping[str, int]
    """Tap positions that differ from the file's, by name, id or index: `{"trafo.0": -2}`."""
    outages: Sequence[Outage]
    contingencies: Sequence[Contingency]
    uncertainty: Uncertainty | None
    """Left out, the limits must hold for the forecast alone."""
    run_controllers: bool | None
    """Let the grid file's own controllers act. Left out, they do if it has any that can."""
    controls: Sequence[Control]
    """Taps and shunts that the clearing may set."""
    phases: Literal[1, 3] | None
    """1 for the balanced model, 3 for phase by phase. Left out, 3 if the grid is unbalanced."""
    load_areas: LoadAreaTerms | None
    """Keeps each portfolio within one load area, and each voltage area within the volume cap."""
    reach: float | None
    """For each voltage need that has no `reach` of its own. Left out, any asset may serve those."""
    id: Required[str]
    version: int | None
    """Left out, the latest."""


class SessionPattern(TypedDict, total=False):
    """What every session of a calendar is like. With a grid, `detect_needs` is on unless given."""

    grid: SessionGrid | None
    """Left out, the session works on impact factors alone."""
    buyers: Sequence[NewBuyer]
    """Makes it a joint session, which the operator creates and hosts."""
    template: str | None
    """The product whose rules its offers and requests must keep. It may set the pricing rule."""
    forward_to: str | None
    """The TSO to which leftovers go on, by the terms in `forwarding`."""
    review: bool
    """Hold the result until its host publishes it."""
    top_up_budget: float | None
    """Top up by itself whenever its outlook lacks relief, for at most this much in all."""
    sandbox: bool
    """A trial, which may lie in the past and has no effect on any other session."""
    trading: Literal["auction", "continuous", "peer_to_peer"]
    """An auction clears once, at its gate. `continuous` trades as offers and needs come.

    In `peer_to_peer`, curtailed producers buy from other providers. There `period_minutes` is
    60 if left out, and `shortfall_price` is not needed.
    """
    mode: Literal["automatic", "manual"] | None
    """For continuous trading. In `manual`, a match waits for its host. Left out, `automatic`."""
    closes_minutes_before: int | None
    """Outside an auction, each period closes so long before it starts. Left out, 120.

    Between peers it is 15.
    """
    shortfall_price: Required[float]
    """Cost of one MWh of relief not bought, unless a request has its own `max_price`."""
    currency: str
    pricing: Literal["pay_as_bid", "uniform", "uniform_impact", "nodal"]
    shortfall_sets_price: bool
    """Under `nodal`, an unmet need is priced at its shortfall price, not at the dearest offer."""
    scheme: Literal["common", "multi_level", "fragmented"]
    count_earlier_purchases: bool
    """Where levels clear in turn, what one bought counts toward the later ones' quantities."""
    counter_trade_price: float | Sequence[float] | None
    """Makes the session energy-neutral: any net MWh is traded back elsewhere at this price."""
    forwarding: Forwarding | None
    method: Literal["ac", "classical"]
    """`ac` repeats until the AC power flow agrees. `classical` is one pass on DC PTDFs."""
    time_limit_seconds: float | None
    """After this long, the search stops and its best result so far is validated."""
    budget: float | None
    """The most that one clearing pays to providers. It needs `pay_as_bid`."""
    period_minutes: Required[int]


class Storage(TypedDict, total=False):
    """A store of energy that an asset's upward offers drain and its downward offers fill."""

    start_mwh: Required[float]
    min_mwh: float | Sequence[float]
    max_mwh: Required[float | Sequence[float]]
    """The bounds hold at the end of each period."""
    efficiency: float
    """One way, so one upward MWh takes 1 / efficiency² MWh to repay."""
    min_end_mwh: float | None
    """Left out, `start_mwh`: what is drawn is put back within the session."""
    max_end_mwh: float | None


class SurplusRelease(TypedDict, total=False):
    """Which of the surplus orders to release, and why. Their providers read the reason."""

    orders: Sequence[str] | None
    """Left out, all. Each is released only in the periods that the outlook lists."""
    reason: str


class TemplateTerms(TypedDict, total=False):
    """The rules of a product. What is left out is free."""

    name: Required[str]
    period_minutes: int | None
    min_quantity: float | None
    """The smallest quantity of an offer or a request, in any period in which it has one."""
    max_quantity: float | None
    """The largest quantity of an offer."""
    step: float | None
    """The quantities of offers and requests are multiples of this."""
    min_price: float | None
    max_price: float | None
    conditions: Sequence[str] | None
    """The fields of an offer that may be used, and `storage`."""
    notice_minutes: int
    """Every order comes at least so long before its first period. An offer may ask for more."""
    pricing: Literal["pay_as_bid", "uniform", "uniform_impact", "nodal"] | None
    baseline: (
        BaselineRule
        | Literal[
            "mean_of_5",
            "10_of_10_scalar",
            "high_4_of_5_additive",
            "middle_8_of_10",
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
    )
    payment_curve: PaymentCurve
    release_pay: Sequence[ReleaseTier]
    """What is still paid of a released period. With more notice than any tier has, nothing."""
    readings_days: int
    """So many days after an order ends, what has no readings counts as not delivered."""
    brp_compensation: bool
    """Providers pay their BRPs the day-ahead price. The `tolerance` curve always has this."""
    prequalification: bool
    """An asset may offer no more than it has passed a test for."""


class Tier(TypedDict, total=False):
    """A price for the MW beyond a bound."""

    above: Required[float | Sequence[float]]
    price: Required[float | Sequence[float]]


class TimedOutage(TypedDict, total=False):
    """An element, and a time for which it is out of service or back in it."""

    element: Required[str]
    """Its name, its id, or its index like `line.12`."""
    starts: datetime | str | None
    """Left out, now."""
    ends: datetime | str | None
    """Left out, the end of the session."""


class TopUpBudget(TypedDict, total=False):
    """What a session may spend on topping up by itself."""

    budget: Required[float | None]
    """For all of its automatic top-ups together. Null turns them off."""


class TsoLink(TypedDict, total=False):
    """The TSO above a DSO. It may read the energy that is activated on that grid."""

    tso: Required[str | None]


class TwoFactorRule(TypedDict, total=False):
    """Who must sign in with a second factor."""

    roles: Required[Sequence[Literal["operator", "dso", "tso", "fsp", "brp"]]]
    """The people of participants with these roles. API keys are not affected."""


class Uncertainty(TypedDict, total=False):
    """The errors of the forecast, and the confidence at which the limits must hold."""

    confidence: float
    """Each limit must hold in each period with at least this probability."""
    load: ForecastError
    sgen: ForecastError
    """Of the static generators, such as solar and wind."""


class UserChange(TypedDict, total=False):
    """What to change of an account. What is left out stays."""

    rights: Literal["admin", "trader", "read_only"] | None
    email: str | None
    """Null removes it. Any change makes the account's link void."""
    username: str | None
    """Only while it is invited."""


class ZoneChange(TypedDict, total=False):
    """A new name."""

    name: Required[str]
