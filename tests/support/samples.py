"""Inputs that use many features at once."""

from tests.support.cases import grid_case, need, offer, point_case
from tests.support.grids import feeder

MATPOWER_FEEDER = """function mpc = feeder
% Loads in kVA, impedances in ohms. The operator's data; 100% made up.
mpc.version = '2';
mpc.baseMVA = 50/5;
mpc.bus = [ % number, type, ...
    10 3    0 0 0 0 1 1 0 20 1 1    1;
    20 1 1000 0 0 0 1 1 0 20 1 1.05 0.95
    35, 1, 500, 0, 0, 0, 1, 1, 0, ... the rest follows
        20*sqrt(4)/2, 1, 0, 0;
];
mpc.gen = [10 0 0 Inf -Inf 1 100 1];
mpc.branch = [
    10 20 2 4 0 5 0 0 0 0 1;
    20 35 1 3 0 0 0 0 0 0 1;
    10 35 1 3 0 0 0 0 0 0 0;
];
mpc.bus_name = {'Mill; 5% off'; 'St John''s'; "Süd"};
%{
mpc.baseMVA = 1;
%}
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[~, ~, BR_R, BR_X] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3; Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""


def with_all_conditions():
    offers = [
        offer("shift", [2, 0, 0], 10, rebound={"latest": 2}, step=0.5),
        offer("z parent", 1, 20, asset="x", shortest_run=2, min_quantity=0.5, start_up_price=3),
        offer("child", 1, 5, asset="x", parent="z parent", exclusive_group="g", flat=True),
        offer("pooled", 2, 30, asset=None, portfolio={"x": 0.4, "y": 0.6}, forward=True),
        offer("out", 1, 8, asset="y", price_curve=[{"above": 0.5, "price": 60}], ramp=0.8),
        offer("in", 1, 2, "down", asset="y"),
    ]
    store = {"storage": {"start_mwh": 1, "max_mwh": 2, "efficiency": 0.9}}
    assets = {
        "x": {"provider": "p", "cap": {"max_up": [1.5, 1.5, 9]}},
        "y": {"provider": "p"} | store,
    }
    terms = {
        "pricing": "uniform",
        "counter_trade_price": 4,
        "forwarding": {"step": 0.1, "min_quantity": 0.1},
    }
    factors = {"zone": {"shift": 1, "x": 1, "y": 0.8}}
    return point_case(offers, [need([4, 1, 0])], factors, periods=3, assets=assets, session=terms)


def on_a_shared_grid():
    net = feeder()
    net.trafo["sn_mva"] = 4.5
    offers = [offer("e", 2, 50, bus=3), offer("w", 2, 40, bus=4), offer("t", 3, 30, bus=1)]
    areas = [
        {"buyer": "tso", "level": 2, "voltage_kv": [110], "elements": ["trafo.0"]},
        {"buyer": "dso"},
    ]
    return grid_case(net, offers, grid={"areas": areas}, session={"scheme": "multi_level"})
