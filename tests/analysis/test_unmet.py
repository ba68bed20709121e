"""The screen never turns away an offer that the clearing itself would take."""

import numpy as np
import pandapower as pp
import pytest

from flexclear import clear
from flexclear.analysis.unmet import Leg, Unmet, UnmetMonitor
from flexclear.clearing.engine import run_clearing
from flexclear.model.fields import per_period
from tests.support.cases import grid_case, need, offer, point_case
from tests.support.grids import feeder
from tests.support.unbalanced import street


def left_unmet(case):
    monitor = UnmetMonitor(case)
    result = run_clearing(case, on_relief=monitor.add, explain=False).result
    return result, Unmet.unpack(monitor.report().pack())


def passes(unmet, case, name="new"):
    """Return whether the screen lets in one offer of a case."""
    new = next(each for each in case.offers if each.id == name)
    bus = next(each.bus for each in case.assets if each.id == name)
    factors = {point: own[name] for point, own in case.impact_factors.items()}
    unsold = per_period(new.quantity, case.session.periods)
    asked = (new, unsold, {name: Leg(bus, factors)}, 0)
    return unmet.could_use(*asked) or bool((unmet.room_from(*asked) >= 1).any())


def test_at_points_whatever_would_be_taken_passes():
    outcomes = set()
    for seed in range(60):
        random = np.random.default_rng(seed)

        def drawn(name, random=random):
            sizes = random.choice([0.0, 0.5, 1.0], 2).tolist()
            way, is_block = str(random.choice(["up", "up", "down"])), bool(random.random() < 0.3)
            return offer(
                name, sizes if any(sizes) else 1, int(random.integers(1, 150)), way, block=is_block
            )

        offers = [drawn(name) for name in ("a", "b", "new")]
        factors = {
            point: {each["id"]: float(random.choice([0, 0.5, 1, -0.5])) for each in offers}
            for point in ("north", "south")
        }
        needs = [
            need(random.choice([0.0, 3.0], 2).tolist(), point, max_price=100, headroom=0)
            for point in factors
        ]
        before = {point: {n: own[n] for n in "ab"} for point, own in factors.items()}
        _, unmet = left_unmet(point_case(offers[:2], needs, before, periods=2))
        case = point_case(offers, needs, factors, periods=2)
        is_taken = any(each.offer == "new" for each in clear(case).activations)
        outcomes.add((is_taken, passes(unmet, case)))
    assert outcomes == {(True, True), (False, True), (False, False)}


@pytest.mark.parametrize(
    ("request_", "grid"),
    [
        ({"element": "line.1"}, {}),
        ({"element": "line.0", "direction": "up", "quantity": 1}, {}),
        ({"element": "bus.3"}, {"min_vm_pu": 0.995}),
    ],
)
def test_on_a_grid_it_agrees_with_the_clearing_on_either_side_of_an_offers_worth(request_, grid):
    def with_(*offers):
        return grid_case(feeder(), offers, [request_ | {"id": "r", "max_price": 100}], grid=grid)

    _, unmet = left_unmet(with_())
    outcomes = set()
    for bus, way, price in ((3, "up", 90), (3, "up", 120), (3, "down", 1), (4, "up", 90)):
        case = with_(offer("new", 0.1, price, way, bus=bus))
        outcomes.add((bool(clear(case).activations), passes(unmet, case)))
    assert outcomes == {(True, True), (False, False)}


def test_phase_by_phase_it_counts_the_phase_on_which_an_asset_would_help_most():
    def with_(*offers, **more):
        request = {"id": "r", "element": "line.1", "max_price": 100}
        return grid_case(street(), offers, [request], **more)

    _, unmet = left_unmet(with_())
    outcomes = []
    for price in (250, 400):  # On the one overloaded phase, a MW counts about three times.
        case = with_(offer("new", 0.001, price, bus=3), assets={"new": {"phase": "b"}})
        outcomes.append((bool(clear(case).activations), passes(unmet, case)))
    assert outcomes == [(True, True), (False, False)]


def test_with_a_free_tap_it_lets_in_what_makes_room_for_a_step_and_nothing_else_that_is_idle():
    def with_(*offers):
        grid = {"max_vm_pu": 1.02, "controls": [{"elements": ["trafo.0"]}]}
        request = {"id": "r", "element": "line.1", "max_price": 100}
        return grid_case(feeder(), offers, [request], grid=grid)

    # A higher voltage would lower the line's current. Absorbing Mvar at the busbar only makes room.
    absorbing = offer("new", 3, 0.01, "down", bus=1, product="reactive_power")
    _, unmet = left_unmet(with_())
    outcomes = []
    idle = (absorbing | {"quantity": 0.1}, offer("new", 0.1, 120, bus=3), offer("new", 1, 1, bus=0))
    for new in (absorbing, *idle):
        case = with_(new)
        outcomes.append((bool(clear(case).activations), passes(unmet, case)))
    assert outcomes == [(True, True)] + [(False, False)] * 3


def outcomes_with_free_controls(seed, periods=8):
    """Return for some random offers, one in each period, whether each is taken and passes."""
    random = np.random.default_rng(seed)
    net, highest = feeder(), round(random.uniform(1, 1.03), 4)
    grid = {"max_vm_pu": highest, "controls": [{"elements": ["trafo.0"]}]}
    request = {"id": "r", "element": "bus.3" if seed % 2 else "line.1", "max_price": 100}
    if seed % 2:
        grid["min_vm_pu"] = highest - 0.01
    if seed % 3 == 1:
        pp.create_shunt(net, random.integers(1, 5), -random.choice([0.2, 2]), step=0, max_step=2)
        grid["controls"].append({"elements": ["shunt.0"]})
    if seed % 3 == 2:
        grid["uncertainty"] = {"confidence": 0.95, "load": {"common": 0.02, "own": 0.05}}
    loads = {
        "load.1.p_mw": random.uniform(3.6, 5, periods),
        "load.2.p_mw": [1, -3] * (periods // 2),
    }
    offers = [
        offer(
            f"in {period}",
            [random.choice([0.5, 2.0, 6.0]) * (each == period) for each in range(periods)],
            random.choice([0.01, 0.01, 90, 130]),
            str(random.choice(["up", "down"])),
            bus=random.integers(5),
            product=str(random.choice(["active_power", "reactive_power"])),
        )
        for period in range(periods)
    ]
    empty, case = (
        grid_case(net, own, [request], grid=grid, forecast=loads) for own in ([], offers)
    )
    (_, unmet), taken = left_unmet(empty), {each.offer for each in clear(case).activations}
    return [(each.id in taken, passes(unmet, case, each.id)) for each in case.offers]


def test_with_free_taps_and_shunts_whatever_would_be_taken_passes():
    outcomes = {each for seed in range(3) for each in outcomes_with_free_controls(seed)}
    assert outcomes == {(True, True), (False, True), (False, False)}
