"""OBIS codes, which name what a register of a meter counts."""

import re

from flexclear.delivery.readings import Unit
from flexclear.formats.meters.registers import INJECTION, OFFTAKE
from flexclear.formats.meters.standards.collector import Register

# Medium-channel:quantity.processing.tariff
OBIS = re.compile(r"(?:(\d{1,3})-(\d{1,3}):)?(\d{1,3})\.(\d{1,3})\.(\d{1,3})")

# 1 and 2 are active, 3 and 4 reactive, 5 to 8 its quadrants, and 16 is 1 less 2.
_SIGNS = dict.fromkeys((1, 3, 5, 6, 16), OFFTAKE) | dict.fromkeys((2, 4, 7, 8), INJECTION)
_ENERGY, _MEAN_POWER, _RUNNING_TOTAL = (29, 9, 10), (5, 4, 25), 8


def register_of(meter: str | None, code: re.Match[str], unit: Unit | None) -> Register | str:
    """Return the register that a code names, or why it is left out.

    Raise a ValueError if the file's own unit does not fit the code.
    """
    medium, (quantity, processing, tariff) = code[1] or "1", map(int, code.groups()[2:])
    if int(medium) != 1:
        return "is gas, water or heat, and not electricity"
    if processing == _RUNNING_TOTAL:
        return "holds a register's running totals, and not a load profile"
    if quantity not in _SIGNS or processing not in (*_ENERGY, *_MEAN_POWER):
        return "is no load profile of active or reactive energy"
    is_reactive, is_energy = 3 <= quantity <= 8, processing in _ENERGY
    if unit is None:
        usual: tuple[Unit, Unit] = ("kvar", "kvarh") if is_reactive else ("kW", "kWh")
        unit = usual[is_energy]
    elif is_reactive != ("var" in unit):
        raise ValueError(f"the unit {unit} does not fit the register {code[0]}; correct it")
    # Tariffs and quadrants are parts of a total, and a mean power says the same as an energy.
    rank = (
        100 * bool(tariff) + 10 * (5 <= quantity <= 8) + (*_ENERGY, *_MEAN_POWER).index(processing)
    )
    sign, is_net = _SIGNS[quantity], quantity == 16
    # With no channel in its name, two channels of one quantity must agree, and are never added.
    name = f"{quantity}.{processing}.{tariff}"
    return Register(meter, name, sign, unit, rank, is_net=is_net, takes_turns=bool(tariff))
