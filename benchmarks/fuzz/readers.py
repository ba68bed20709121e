"""The project's own parsers, on spoilt files: each refuses one, or gives only sound values."""

import io
import traceback
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from random import Random

import numpy as np
import pypowsybl  # noqa: F401  Once it is loaded, no file waits for a child process.

from benchmarks.fuzz.hostile import spoilt_bytes, spoilt_text
from flexclear import InputError
from flexclear.formats.grids.grid_file import read_grid
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.meter_file import read_meters
from flexclear.formats.tables import layouts
from flexclear.formats.tables.forecast import read_forecast
from flexclear.formats.tables.records import Records
from flexclear.model.errors import refuse
from flexclear.model.offer_terms import OfferTerms
from flexclear.model.table_options import TableOptions
from tests.support import cgmes, workbooks
from tests.support.archives import zipped
from tests.support.exchange_grids import DGS, RAW, UCTE, XIIDM
from tests.support.grids import feeder
from tests.support.meter_standards import GREEN_BUTTON, MSCONS, NEM12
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


def _meter(file: bytes, **options: str) -> list[float]:
    meters = read_meters(file, MeterMapping(**options)).meters
    values = [n for meter in meters for each in meter.stretches for n in each.values]
    return [n for n in values if not np.isnan(n)]  # NaN is how a gap is held.


def _grid(file: bytes) -> list[float]:
    try:
        net = read_grid(file).net
    except InputError as error:
        if "pandapower cannot read it" in str(error):
            raise RuntimeError("this refusal hides a crash") from error
        raise
    return [*net.bus.vn_kv, *net.load.p_mw, *net.load.q_mvar]


def _spoilt(sound: bytes, dice: Random) -> bytes:
    """Spoil a text, one file in an archive, or else the bytes."""
    if zipfile.is_zipfile(io.BytesIO(sound)) and dice.random() < 0.9:
        with zipfile.ZipFile(io.BytesIO(sound)) as archive:
            files = {name: archive.read(name) for name in archive.namelist()}
        [name] = dice.choices(list(files), [len(content) for content in files.values()])
        return zipped(files | {name: spoilt_text(files[name].decode(), dice)})
    return spoilt_bytes(sound, dice) if b"\0" in sound else spoilt_text(sound.decode(), dice)


_meter_table = partial(_meter, timezone="UTC", stamp="start")
_METER_ROWS = [line.split(";") for line in _METER.splitlines()]
_SAMPLES: dict[str, tuple[Callable[[bytes], list[float]], bytes, int]] = {
    "offers": (_offers, _OFFERS.encode(), 1),
    "forecast": (_forecast, _FORECAST.encode(), 1),
    "meter table": (_meter_table, _METER.encode(), 1),
    "xls": (_meter_table, workbooks.xls(Meter=_METER_ROWS), 5),
    "ods": (_meter_table, workbooks.ods(Meter=_METER_ROWS), 5),
    "MSCONS": (_meter, MSCONS, 2),
    "Green Button": (_meter, GREEN_BUTTON, 2),
    "NEM12": (_meter, NEM12, 2),
    "MATPOWER": (_grid, MATPOWER_FEEDER.encode(), 5),
    "CGMES": (_grid, zipped(cgmes.Model().files()), 10),
    "PSS/E": (_grid, RAW.encode(), 10),
    "DGS": (_grid, DGS.encode(), 10),
    "UCTE": (_grid, UCTE.encode(), 10),
    "XIIDM": (_grid, XIIDM.encode(), 10),
}
"""A reader, a sound file, and how many times fewer examples it gets, for being slow."""


def fuzz_readers(seed: int, examples: int, tally: Counter[str]) -> Iterator[str]:
    """Yield each file that trips a parser, or gets an absurd value through it."""
    dice = Random(seed)
    for name, (read, sound, fewer) in _SAMPLES.items():
        assert read(sound)
        for _ in range(examples // fewer):
            file = _spoilt(sound, dice)
            try:
                assert all(abs(value) <= _ABSURD for value in read(file))
                tally["read"] += 1
            except InputError:
                tally["refused"] += 1
            except Exception:
                yield f"{name} {file!r:.1500}: {traceback.format_exc(-2)}"
