"""The project's own parsers, on spoilt files: each refuses one, or gives only sound values."""

import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from random import Random

import numpy as np

from benchmarks.fuzz.hostile import spoilt_text
from flexclear import InputError
from flexclear.formats.grids.grid_file import read_grid
from flexclear.formats.meters.columns import MeterMapping
from flexclear.formats.meters.meter_file import read_meters
from flexclear.formats.tables import layouts
from flexclear.formats.tables.forecast import read_forecast
from flexclear.formats.tables.records import Records
from flexclear.model.errors import refuse
from flexclear.model.offer_terms import OfferTerms
from flexclear.model.table_options import TableOptions
from tests.support.grids import feeder
from tests.support.samples import MATPOWER_FEEDER, with_all_conditions

_ABSURD = 1e9
_SESSION = with_all_conditions().session
_feeder = cache(feeder)

_OFFERS = """\
Asset,Direction,From,To,Volume kW,Price ct/kWh,Indivisible,price_curve,portfolio
x,UP,2031-01-14 18:00,2031-01-14 20:00,500,8.5,,,
,down,,,1000,4,yes,0.5=70 | 0.8=90,x=0.4 | y=0.6
"""
_FORECAST = """\
Time;load.1.p_mw;load.0.q_mvar
14.01.2031 18:00;4,1;0,2
14.01.2031 19:00;3,9;-0,1
14.01.2031 20:00;3,25;1e-2
"""
_METER = """\
Meter;Date;Time;Consumption kWh;Injection kWh
m1;26/10/2025;01:45;0,250;0
m1;26/10/2025;02:00;1,5;0
m1;26/10/2025;02:15;0;0,75
m1;26/10/2025;02:30;;0
"""


def _offers(file: bytes) -> list[float]:
    table = Records(file, layouts.OFFERS, _SESSION, TableOptions())
    offers = table.validated(OfferTerms).values()
    refuse(table.faults)
    assert not any("\x00" in (offer.asset or "") for offer in offers)
    return [n for each in offers for n in np.hstack([each.quantity, each.price])]


def _forecast(file: bytes) -> list[float]:
    return [n for each in read_forecast(file, _SESSION, _feeder()) for n in each.values.flat]


def _meter(file: bytes) -> list[float]:
    meters, _ = read_meters(file, MeterMapping(timezone="UTC", stamp="start"))
    values = [n for meter in meters for each in meter.stretches for n in each.values]
    return [n for n in values if not np.isnan(n)]  # NaN is how a gap is held.


def _matpower(file: bytes) -> list[float]:
    net = read_grid(file).net
    return [*net.bus.vn_kv, *net.load.p_mw, *net.load.q_mvar]


_READERS: dict[Callable[[bytes], list[float]], str] = {
    _offers: _OFFERS,
    _forecast: _FORECAST,
    _meter: _METER,
    _matpower: MATPOWER_FEEDER,
}


def fuzz_readers(seed: int, examples: int, tally: Counter[str]) -> Iterator[str]:
    """Yield each file that trips a parser, or gets an absurd value through it."""
    dice = Random(seed)
    for read, sound in _READERS.items():
        assert read(sound.encode())
        for _ in range(examples // 5 if read is _matpower else examples):
            file = spoilt_text(sound, dice)
            try:
                assert all(abs(value) <= _ABSURD for value in read(file))
                tally["read"] += 1
            except InputError:
                tally["refused"] += 1
            except Exception:
                yield f"{read.__name__} {file!r:.1500}: {traceback.format_exc(-2)}"
