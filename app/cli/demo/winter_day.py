"""The demo's case: pandapower's Oberrhein grid with a generated winter load and bids."""

from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from pandapower.networks import mv_oberrhein

from flexclear.formats.grids.grid_file import write_grid
from flexclear.grid.runpp import quiet_pandapower
from flexclear.model.arrays import Floats
from flexclear.model.case import Case
from flexclear.model.terms import Timeline
from flexclear.model.uncertainty import DeliveryShare

ZONE = "Europe/Berlin"
STORAGE = "Rhine Storage"
_PEAK_GROWTH = 1.36
"""Heat pumps and cars lift the evening peak this far above the grid's design load."""


@dataclass(frozen=True)
class _Fleet:
    provider: str
    technology: str
    label: str
    share: float
    """An asset's capacity, as a share of the peak load at its bus."""
    prices: tuple[float, float]
    delivery: DeliveryShare


_FLEETS = (
    _Fleet(
        "Black Forest Heat",
        "heat_pump",
        "Heat pumps",
        0.25,
        (60, 150),
        DeliveryShare(mean=0.93, spread=0.08),
    ),
    _Fleet(
        "Ortenau Charging",
        "ev_charging",
        "Chargers",
        0.3,
        (45, 190),
        DeliveryShare(mean=0.85, spread=0.15),
    ),
    _Fleet(
        STORAGE,
        "battery",
        "Battery",
        0.5,
        (110, 260),
        DeliveryShare(mean=0.99, spread=0.02),
    ),
    _Fleet(
        "Kinzig Industry Pool",
        "load",
        "Works",
        0.4,
        (150, 340),
        DeliveryShare(mean=0.97, spread=0.05),
    ),
)


def next_winter_day(today: date) -> date:
    """Return the first 15 January that is at least two days away."""
    this_year = today.replace(month=1, day=15)
    return this_year if (this_year - today).days >= 2 else this_year.replace(year=today.year + 1)


def winter_case(day: date, seed: int = 0) -> tuple[Case, dict[str, dict[str, Any]]]:
    """Return a day's case, and what to register of each asset. The assets never vary."""
    return _case(_timeline(day, 0, period_minutes=30, periods=48), 1, seed)


def evening_case(day: date, load: float = 1, seed: int = 0) -> Case:
    """Return the case of three evening hours, with a share of the winter day's load."""
    return _case(_timeline(day, 17, period_minutes=60, periods=3), load, seed)[0]


def forecast_of_days(first: date, days: int) -> bytes:
    """Return an hourly forecast of mild days, on which only the evening is tight."""
    case, _ = _case(_timeline(first, 0, period_minutes=60, periods=24 * days), 0.88, seed=0)
    return case.file("forecast.csv")


def _timeline(day: date, hour: int, **periods: int) -> Timeline:
    return Timeline(start=datetime.combine(day, time(hour), ZoneInfo(ZONE)), **periods)


@cache
def _oberrhein() -> tuple[Any, bytes]:
    with quiet_pandapower():
        net = mv_oberrhein()
    return net, write_grid(net)


def _case(timeline: Timeline, load: float, seed: int) -> tuple[Case, dict[str, dict[str, Any]]]:
    net, grid_file = _oberrhein()
    loads = net.load[["p_mw", "q_mvar"]].mul(net.load.scaling, axis="index")
    random = np.random.default_rng(seed)
    shapes = load * _load_shapes(timeline, len(loads), random)

    assets, offers, details = [], [], {}
    for row in range(len(loads)):
        fleet, name = _FLEETS[row % len(_FLEETS)], f"asset-{row}"
        capacity = round(fleet.share * loads.p_mw.iloc[row] * _PEAK_GROWTH, 3)
        free = capacity * np.minimum(shapes[:, row] / _PEAK_GROWTH, 1)
        place = {"id": name, "provider": fleet.provider, "bus": int(net.load.bus.iloc[row])}
        assets.append(place | {"delivery": fleet.delivery})
        offers.append(
            {
                "id": f"{fleet.label} {row + 1}",
                "asset": name,
                "direction": "up",
                "quantity": capacity if fleet.technology == "battery" else free.round(3).tolist(),
                "price": round(random.uniform(*fleet.prices)),
            }
        )
        details[name] = {
            "name": f"{fleet.label} {row + 1}",
            "metering_point": f"DE00000077654{row + 1:020d}",
            "technology": fleet.technology,
            "max_up": capacity,
            "max_down": 0,
            "max_reactive": 0,
        }
    case = Case.model_validate(
        {
            "format": 1,
            "session": dict(timeline) | {"shortfall_price": 100_000},
            "grid": {
                "file": "grid.json.gz",
                "forecast": "forecast.csv",
                "min_vm_pu": 0.96,
                "max_vm_pu": 1.05,
                "uncertainty": {"confidence": 0.95, "load": {"common": 0.02, "own": 0.05}},
                "controls": [
                    {"elements": [f"trafo.{index}"], "step_cost": 2} for index in net.trafo.index
                ],
            },
            "assets": assets,
            "requests": [],
            "offers": offers,
        }
    )
    titles = [f"load.{index}.{column}" for column in loads for index in loads.index]
    values = np.hstack([shapes * loads[column].to_numpy() for column in loads])
    lines = [",".join(["time", *titles])]
    for period, row_values in enumerate(values):
        starts = timeline.start_of(period).isoformat()
        lines.append(",".join([starts, *(f"{value:.5f}" for value in row_values)]))
    files = {"grid.json.gz": grid_file, "forecast.csv": "\n".join(lines).encode()}
    return case.with_files(files), details


def _load_shapes(timeline: Timeline, loads: int, random: np.random.Generator) -> Floats:
    """Return periods by loads: a night floor, a morning rise, a working day and an evening peak."""
    hour = timeline.start.hour + (np.arange(timeline.periods)[:, None] + 0.5) * timeline.hours
    hour = hour % 24 + random.normal(0, 0.4, loads)

    def hump(centre: float, width: float) -> Floats:
        height: Floats = np.exp(-(((hour - centre) / width) ** 2))
        return height

    shape = 0.46 + 0.3 * hump(7.8, 1.7) + 0.33 * hump(12.5, 3.6) + 0.53 * hump(18.4, 2.7)
    noise: Floats = random.normal(1, 0.02, shape.shape)
    return _PEAK_GROWTH * shape * noise
