"""The cheapest schedule of a small case, by trying every way to switch its offers on and off.

It reads the case as plain JSON and imports nothing of the project. Run rules and the ties between
offers are checked on each pattern. SciPy then finds the quantities that are left open.

A pattern includes what an offer has sold. Costs, relief and assets count only what is added.
"""

from collections import Counter, defaultdict
from itertools import groupby, pairwise, product
from math import ceil

import numpy as np
from scipy.optimize import milp

TOKEN = 1e-4
RUN_RULES = ("shortest_run", "longest_run", "rest", "max_runs", "flat", "start_up_price")


def least_cost(case):
    """Return the least sum of bids, start-ups and shortfalls. Every series must be a list."""
    offers, best = case["offers"], np.inf
    parents = {each.get("parent") for each in offers}
    options = [list(_patterns(each, _first(case, each), each["id"] in parents)) for each in offers]
    hours = case["session"]["period_minutes"] / 60
    for choice in product(*options):
        start_ups = sum(
            offer.get("start_up_price", 0)
            for offer, pattern in zip(offers, choice, strict=True)
            for run in _runs(pattern)
            if not any(_sold(offer)[t] for t in run)
        )
        floor = sum(
            (span[0] - sold) * price * hours
            for offer, pattern in zip(offers, choice, strict=True)
            for span, price, sold in zip(pattern, offer["price"], _sold(offer), strict=True)
            if span
        )
        if start_ups + floor < best and _go_together(offers, choice):
            best = min(best, start_ups + _Quantities(case, choice, start_ups).least_cost())
    return best


def keeps_every_condition(case, schedules):
    """Return whether the MW of each offer, by its id, are allowed. Rebounds may be anywhere."""
    offers, choice = case["offers"], []
    parents = {each.get("parent") for each in offers}
    for each in offers:
        taken = schedules[each["id"]]
        fitting = (
            pattern
            for pattern in _patterns(each, 0, each["id"] in parents)
            if all(
                span[0] <= size <= span[1] and size if span else not size
                for span, size in zip(pattern, taken, strict=True)
            )
        )
        if next(fitting, None) is None:
            return False
        choice.append([(size - 2e-5, size + 2e-5) if size else None for size in taken])
    return _go_together(offers, choice) and _Quantities(case, choice, 0).least_cost() < np.inf


def _sold(offer):
    return offer.get("sold") or [0] * len(offer["quantity"])


def _first(case, offer):
    """Return the first period that can be ordered. The orders go out as the session starts."""
    notice = offer.get("notice_minutes", 0) / case["session"]["period_minutes"]
    first = max(case.get("closed_periods", 0), ceil(notice))
    return 99 if offer.get("block") and any(offer["quantity"][:first]) else first


def _runs(pattern):
    stretches = groupby(range(len(pattern)), key=lambda t: pattern[t] is not None)
    return [list(periods) for on, periods in stretches if on]


def _patterns(offer, first, is_parent):
    """Yield, for each period, None for off, or the least and most MW."""
    least = max(offer.get("min_quantity", 0), TOKEN * (is_parent or any(map(offer.get, RUN_RULES))))
    states = []
    for period, (size, sold) in enumerate(zip(offer["quantity"], _sold(offer), strict=True)):
        low = max(least, sold, size * offer.get("indivisible", False))
        if step := offer.get("step"):
            spans = [(k * step, k * step) for k in range(1, 20) if low <= k * step <= size]
        else:
            spans = [(low, size)] if size > 0 and low <= size else []
        as_it_is = (sold, sold) if sold else None
        states.append([as_it_is] if period < first else spans if sold else [None, *spans])
    for pattern in product(*states):
        runs = _runs(pattern)
        pauses = [later[0] - run[-1] - 1 for run, later in pairwise(runs)]
        if (
            all(
                offer.get("shortest_run", 1) <= len(r) <= offer.get("longest_run", 99) for r in runs
            )
            and all(pause >= offer.get("rest", 1) for pause in pauses)
            and len(runs) <= offer.get("max_runs", 99)
        ):
            yield pattern


def _shares(offer):
    return offer.get("portfolio") or {offer["asset"]: 1}


def _sign(offer):
    return 1 if offer["direction"] == "up" else -1


def _moves(offers, choice):
    return {
        (asset, period, _sign(offer))
        for offer, pattern in zip(offers, choice, strict=True)
        for asset in _shares(offer)
        for period, span in enumerate(pattern)
        if span
    }


def _go_together(offers, choice):
    taken = {o["id"]: o for o, pattern in zip(offers, choice, strict=True) if any(pattern)}
    groups = Counter(o["exclusive_group"] for o in taken.values() if "exclusive_group" in o)
    moves = _moves(offers, choice)
    return (
        all(o["parent"] in taken for o in taken.values() if "parent" in o)
        and all(count == 1 for count in groups.values())
        and not any((asset, period, -sign) in moves for asset, period, sign in moves)
    )


class _Quantities:
    """The LP of one pattern. An expression is a dictionary from variable to coefficient."""

    def __init__(self, case, choice, start_ups):
        self.closed, self.bids, self.paid_before = case.get("closed_periods", 0), {}, 0
        self.hours = case["session"]["period_minutes"] / 60
        self.periods = case["session"]["periods"]
        self.variables, self.limits = [], []
        self.moves = _moves(case["offers"], choice)
        self.power, self.sold = defaultdict(dict), defaultdict(dict)
        for offer, pattern in zip(case["offers"], choice, strict=True):
            self.add_offer(offer, pattern)
        for asset in case["assets"]:
            self.add_asset(asset)
        for request in case["requests"]:
            self.add_request(case, request)
        if (budget := case["session"].get("budget")) is not None:
            self.between(None, self.bids, (budget - start_ups) / self.hours + self.paid_before)

    def new(self, cost=0, low=0, high=None):
        self.variables.append((cost, (low, high)))
        return len(self.variables) - 1

    def between(self, low, expression, high):
        if high is not None:
            self.limits.append((expression, high))
        if low is not None:
            self.limits.append(({v: -c for v, c in expression.items()}, -low))

    def add_offer(self, offer, pattern):
        p = [self.new(0, *(span or (0, 0))) for span in pattern]
        added = [self.new() for _ in p]
        for t, (variable, sold) in enumerate(zip(p, _sold(offer), strict=True)):
            self.between(sold, {variable: 1, added[t]: -1}, sold)
            curve = [{"above": 0, "price": offer["price"][t]}, *offer.get("price_curve", ())]
            ends = [tier["above"] for tier in curve[1:]] + [99]
            segments = {
                self.new(tier["price"], 0, end - tier["above"]): -1
                for tier, end in zip(curve, ends, strict=True)
            }
            self.between(0, {variable: 1} | segments, 0)
            for segment, tier, end in zip(segments, curve, ends, strict=True):
                self.bids[segment] = tier["price"]
                self.paid_before += tier["price"] * max(min(sold, end) - tier["above"], 0)
            for asset, share in _shares(offer).items():
                self.power[asset, t, _sign(offer)][added[t]] = share
                self.sold[asset, t, _sign(offer)][added[t]] = share
        rounding = 2e-6 * any(_sold(offer))  # What is sold has been rounded to whole watts.
        if offer.get("block"):
            part = self.new(0, 0, 1)
            for variable, size in zip(p, offer["quantity"], strict=True):
                self.between(-rounding, {variable: 1, part: -size}, rounding)
        self.between(None, dict.fromkeys(p, self.hours), offer.get("energy_cap", 99) + rounding)
        padded = [self.new(0, 0, 0), *p, self.new(0, 0, 0)]
        for old, new in pairwise(padded) if "ramp" in offer else ():
            self.between(-offer["ramp"], {new: 1, old: -1}, offer["ramp"])
        for run in _runs(pattern) if offer.get("flat") else ():
            for t in run[1:]:
                self.between(0, {p[t]: 1, p[run[0]]: -1}, 0)
        if "rebound" in offer:
            self.add_rebound(offer, added)

    def add_rebound(self, offer, p):
        """Give each pair of an activation and a later period a variable of its own."""
        terms, sign, arriving = offer["rebound"], _sign(offer), defaultdict(dict)
        for t, variable in enumerate(p):
            back = {}
            for later in range(t + terms["earliest"], min(t + terms["latest"] + 1, self.periods)):
                if not any((asset, later, sign) in self.moves for asset in _shares(offer)):
                    flow = self.new()
                    back[flow] = arriving[later][flow] = 1
                    for asset, share in _shares(offer).items():
                        self.power[asset, later, -sign][flow] = share
            self.between(0, back | {variable: -terms["share"]}, 0)
        for later, flows in arriving.items():
            lags = range(terms["earliest"], min(terms["latest"], later) + 1)
            kept_free = terms["share"] * sum(_sold(offer)[later - lag] for lag in lags)
            self.between(None, flows, max(terms["max_quantity"] - kept_free, 0))

    def add_asset(self, asset):
        name, store, level = asset["id"], asset.get("storage"), {}
        for t in range(self.periods):
            self.between(None, self.sold[name, t, 1], asset.get("max_up"))
            self.between(None, self.power[name, t, 1], asset.get("cap", {}).get("max_up"))
            if store:
                eta, start = store["efficiency"], store["start_mwh"]
                level = level | {
                    v: -c * self.hours / eta for v, c in self.power[name, t, 1].items()
                }
                level |= {v: c * self.hours * eta for v, c in self.power[name, t, -1].items()}
                least = store["min_end_mwh"] if t == self.periods - 1 else 0
                self.between(least - start, level, store["max_mwh"] - start)

    def add_request(self, case, request):
        for t in range(self.closed, self.periods):
            quantity, relief = request["quantity"][t], Counter()
            had = request["relieved"][t] if "relieved" in request else 0
            for asset, factor in case["impact_factors"][request["point"]].items():
                for sign in (1, -1):
                    for variable, share in self.power[asset, t, sign].items():
                        relief[variable] += sign * _sign(request) * factor * share
            if 0 < quantity <= had + 1e-4:
                self.between(min(quantity - had, 0), relief, None)
            elif quantity:
                shortfall = self.new(case["session"]["shortfall_price"])
                self.between(quantity - had, {**relief, shortfall: 1}, None)
            elif "headroom" in request:
                self.between(min(-request["headroom"] - had, 0), relief, None)

    def least_cost(self):
        matrix = np.zeros((len(self.limits), len(self.variables)))
        for row, (expression, _) in enumerate(self.limits):
            matrix[row, list(expression)] = list(expression.values())
        costs, bounds = zip(*self.variables, strict=True)
        lows, highs = np.array(bounds, dtype=float).T  # None turns into NaN.
        rows = (matrix, -np.inf, [most for _, most in self.limits])
        box = (np.where(np.isnan(lows), -np.inf, lows), np.where(np.isnan(highs), np.inf, highs))
        found = milp(costs, constraints=rows, bounds=box)  # A plain LP, sooner than by linprog.
        return (found.fun - self.paid_before) * self.hours if found.success else np.inf
