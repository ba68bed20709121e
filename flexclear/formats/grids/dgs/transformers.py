"""Transformers with two and three windings, at their present taps."""

from cmath import phase, rect
from collections.abc import Iterator
from itertools import permutations
from math import atan, copysign, degrees, log, radians, sqrt

from flexclear.formats.grids.dgs.objects import Element
from flexclear.formats.grids.dgs.topology import UNBALANCED, Topology
from flexclear.formats.grids.equipment.model import HELD_TAPS, End, Transformer, Winding, rated_ka

_IDEAL_SHIFTER, _SYMMETRICAL_SHIFTER = 1, 2
_LARGEST_STEP_DEGREE = 30
_AT_NEUTRAL = "The impedance of these transformers depends on the tap. That of the type is used."
_AT_STAR_POINT = "Tap changers at the star point are taken to be at the terminal."


def _two_windings(element: Element, topology: Topology) -> Iterator[Transformer]:
    kind, count = topology.objects.type_of(element, "TypTr2"), element.positive("ntnum", 1)
    mva, rating = kind.positive("strn"), element.positive("ratfac", 1)
    impedance = _impedance(kind, kind.number("uktr"), kind.number("pcutr", 0), mva)
    row = _measured(element, element.number("nntap", 0) - kind.number("ntpmn", 0), 5)
    if row:
        impedance, rating = _impedance(element, row[2], row[3], mva), rating * (row[4] or 1)
    hv, lv = windings = [
        _winding(end, kind.positive(f"utrn_{side}"), mva * rating * count)
        for end, side in zip(_ends(element, kind, "utrn", "hl", topology), "hl", strict=True)
    ]
    hv.impedance, lv.degree = impedance / count, -30 * kind.number("nt2ag", 0)
    if row:
        _set_measured(windings[kind.choice("tap_side", range(2), 0)], row)
    elif kind.number("itapch", 1):
        _turn(windings[kind.choice("tap_side", range(2), 0)], _tap(element, kind, ""))
    if kind.number("itapch2", 0):
        _turn(windings[kind.choice("tap_side2", range(2), 0)], _tap(element, kind, "2"))
    core = _core(kind.number("curmg", 0), kind.number("pfe", 0), mva) * count
    transformer = Transformer(**topology.identity(element), windings=windings, core=core)
    if kind.number("nt2ph", 3) != 3:
        topology.equipment.lose(UNBALANCED, transformer)
    yield _with_losses_listed(transformer, element, kind, topology)


def _three_windings(element: Element, topology: Topology) -> Iterator[Transformer]:
    kind, count = topology.objects.type_of(element, "TypTr3"), max(element.number("nt3nm", 1), 1)
    mvas = [kind.positive(f"strn3_{side}") for side in "hml"]
    measured = element.choice("iMeasTap", range(3), 0)
    tap, lowest = (f"{name}_{'hml'[measured]}" for name in ("n3tap", "n3tmn"))
    row = _measured(element, element.number(tap, 0) - kind.number(lowest, 0), 8)
    tests = row[2:] or [
        kind.number(f"{name}_{side}") for name in ("uktr3", "pcut3") for side in "hml"
    ]
    pairs = [_impedance(kind, tests[n], tests[n + 3], min(mvas[n], mvas[n - 2])) for n in range(3)]
    transformer = Transformer(**topology.identity(element), windings=[])
    ends = _ends(element, kind, "utrn3", "hml", topology)
    for n, (end, side) in enumerate(zip(ends, "hml", strict=True)):
        rating = mvas[n] * element.positive(f"ratfac_{side}", 1) * count
        winding = _winding(end, kind.positive(f"utrn3_{side}"), rating)
        winding.impedance = (pairs[n] + pairs[n - 1] - pairs[n - 2]) / 2 / count
        winding.degree = -30 * kind.number(f"nt3ag_{side}", 0)
        neutral = kind.number(f"n3tp0_{side}", 0)
        steps = element.number(f"n3tap_{side}", neutral) - neutral
        percent, degree = (kind.number(f"{name}_{side}", 0) for name in ("du3tp", "ph3tr"))
        if row and n == measured:
            _set_measured(winding, row)
        elif steps:
            _turn(winding, _stepped(steps, percent, degree))
            if not kind.number("itapos", 1):
                topology.equipment.lose(_AT_STAR_POINT, transformer)
        transformer.windings.append(winding)
    transformer.core = _core(kind.number("curm3", 0), kind.number("pfe", 0), mvas[0]) * count
    yield _with_losses_listed(transformer, element, kind, topology)


def _with_losses_listed(
    transformer: Transformer, element: Element, kind: Element, topology: Topology
) -> Transformer:
    if element.number("ntrcn", 0):
        topology.equipment.lose(HELD_TAPS, transformer)
    if kind.number("itapzdep", 0):
        topology.equipment.lose(_AT_NEUTRAL, transformer)
    return transformer


def _ends(element: Element, kind: Element, field: str, sides: str, topology: Topology) -> list[End]:
    """Return each winding's end: in the file's order, unless another fits the voltages better."""
    rated = [kind.positive(f"{field}_{side}") for side in sides]

    def misfit(ends: tuple[End, ...]) -> float:
        return round(sum(log(e.bus.kv / kv) ** 2 for e, kv in zip(ends, rated, strict=True)), 9)

    return list(min(permutations(topology.ends(element)), key=misfit))


def _winding(end: End, kv: float, mva: float) -> Winding:
    end.limit_ka = rated_ka(mva, kv)
    return Winding(end, kv)


def _tap(element: Element, kind: Element, which: str) -> complex:
    """Return the factor that the first or the second tap changer puts on its winding's voltage."""
    neutral, changer = kind.number(f"nntap0{which}", 0), kind.number(f"tapchtype{which}", 0)
    steps = element.number(f"nntap{which}", neutral) - neutral
    percent, degree = kind.number(f"dutap{which}", 0), kind.number(f"phitr{which}", 0)
    if steps and changer == _IDEAL_SHIFTER:
        return rect(1, radians(steps * kind.number(f"dphitap{which}", degree or None)))
    if changer == _SYMMETRICAL_SHIFTER:
        return rect(1, 2 * atan(steps * percent / 200) * copysign(1, degree))
    return _stepped(steps, percent, degree)


def _stepped(steps: float, percent: float, degree: float) -> complex:
    """Each step adds a voltage at an angle. An ideal shifter adds none, and has its step there."""
    if not percent and abs(degree) < _LARGEST_STEP_DEGREE:
        return rect(1, radians(steps * degree))
    return 1 + rect(steps * percent / 100, radians(degree))


def _turn(winding: Winding, factor: complex) -> None:
    winding.kv *= abs(factor)
    winding.degree += degrees(phase(factor))


def _measured(element: Element, row: float, columns: int) -> list[float]:
    """Return the measurement report at a tap, which overrides the type: kV, degrees and tests."""
    if not (element.number("mTaps:SIZECOL", 0) and element.number("iTaps", 1)):
        return []
    voltage = element.positive(f"mTaps:{row:.0f}:0")
    return [voltage, *(element.number(f"mTaps:{row:.0f}:{n}") for n in range(1, columns))]


def _set_measured(winding: Winding, row: list[float]) -> None:
    winding.kv, winding.degree = row[0], winding.degree + row[1]


def _impedance(source: Element, percent: float, copper_kw: float, mva: float) -> complex:
    z, r = percent / 100, copper_kw / 1000 / mva
    if abs(r) > abs(z):
        raise source.fault("its copper losses are more than its short-circuit voltage allows")
    return complex(r, copysign(sqrt(z**2 - r**2), z)) / mva


def _core(percent: float, iron_kw: float, mva: float) -> complex:
    mw = iron_kw / 1000
    return complex(mw, -sqrt(max((percent / 100 * mva) ** 2 - mw**2, 0)))


READERS = {"ElmTr2": _two_windings, "ElmTr3": _three_windings}
