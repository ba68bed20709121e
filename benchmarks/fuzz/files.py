"""Spoilt files and cases: each is refused as bad input, or can be cleared."""

import io
import json
import traceback
from collections import Counter
from collections.abc import Iterator
from random import Random

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from pydantic import ValidationError

from benchmarks.fuzz.hostile import NUMBERS, spoilt, spoilt_bytes, spoilt_text
from benchmarks.fuzz.scene import Scene
from flexclear import Case, InputError, clear
from tests.support.cases import four_offers
from tests.support.market import feeder_json
from tests.support.samples import MATPOWER_FEEDER, on_a_shared_grid, with_all_conditions

_TABLES = {
    "fsp POST {session}/offers/file": (
        "Reference;Asset;Direction;Time;Quantity kW;Price;Min quantity;Price curve\n"
        "a;meter-secret;up;14.01.2031 18:00;500,5;80;0,1;0,3=90\n"
        "a;meter-secret;up;14.01.2031 19:00;400;85,5;0,1;0,3=90\n"
    ),
    "dso POST {session}/requests/file": (
        "point,element,direction,quantity,max price\nzone,,up,0.2,500\n,line.0,up,0.1,900\n"
    ),
    "dso PUT {session}/impact-factors/file": "point,asset,factor\nzone,meter-secret,0.75\n",
    "fsp POST /assets/file": "dso,metering point,technology,max up\n{dso},DE01,load,0.25\n",
    "dso PUT {session}/forecast": (
        "time\tload.1.p_mw\tload.0.q_mvar\n"
        "2031-01-14T18:00+01:00\t4.1\t0.2\n2031-01-14T19:00+01:00\t3.9\t0.1\n"
    ),
    "dso POST /readings/file": "Meter;Start;Consumption kWh\n"
    + "".join(f"meter-secret;2031-01-05 18:{m:02}:00+01:00;25{m},5\n" for m in (0, 15, 30, 45)),
}


def fuzz_files(scene: Scene, seed: int, examples: int, tally: Counter[str]) -> Iterator[str]:
    """Yield each upload that gets a 5xx, or that is stored and then fails a clearing."""
    dice, session = Random(seed), f"/sessions/{scene.ids['session_id']}"
    grids = [("dso POST /grids", text) for text in (MATPOWER_FEEDER, feeder_json().decode())]
    for call, sample in [*_TABLES.items(), *grids]:
        role, method, path = call.format(session=session).split()
        sound, is_table = sample.replace("{dso}", scene.market.dso.id), call in _TABLES
        for number in range(examples + 1):
            file = spoilt_text(sound, dice) if number else sound.encode()
            if is_table and number % 4 == 3:
                file = _as_workbook(spoilt_text(sound, dice).decode(errors="replace"), dice)
            reply = scene.parties[role].send(method, path, file, name="Fuzzed")
            tally[f"{reply.status_code // 100}xx"] += 1
            if reply.is_server_error or not (number or reply.is_success):
                yield f"{call} {file!r:.900}: {reply.text}"
            if reply.is_success:
                yield from scene.try_to_clear(f"{call} {file!r:.900}")


def fuzz_cases(seed: int, examples: int, tally: Counter[str]) -> Iterator[str]:
    """Yield each case that is neither cleared nor refused as bad input."""
    dice = Random(seed)
    for sound in (with_all_conditions(), four_offers("multi_level"), on_a_shared_grid()):
        files = {"grid.json": sound.file("grid.json")} if sound.grid else {}
        for _ in range(examples):
            document = spoilt(sound.model_dump(mode="json", exclude_defaults=True), dice)
            try:
                case = Case.model_validate(document).with_files(files)
            except (InputError, ValidationError):
                tally["refused"] += 1
                continue
            try:
                clear(case)
                tally["cleared"] += 1
            except InputError:
                tally["refused"] += 1
            except Exception:
                yield f"{json.dumps(document)}: {traceback.format_exc(-3)}"


def _as_workbook(text: str, dice: Random) -> bytes:
    book, file = openpyxl.Workbook(), io.BytesIO()
    separator = max(";\t,", key=text.partition("\n")[0].count)
    for line in text.splitlines():
        cells = ILLEGAL_CHARACTERS_RE.sub("", line).split(separator)
        book.active.append([dice.choice(NUMBERS) if dice.random() < 0.05 else c for c in cells])
    book.save(file)
    return spoilt_bytes(file.getvalue(), dice) if dice.random() < 0.2 else file.getvalue()
