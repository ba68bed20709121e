"""What was offered and bought in each load area, and how much of the volume cap that took."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from flexclear.model.fields import Direction, Model
from flexclear.model.load_areas import LoadAreaMap


class Volume(NamedTuple):
    """Active power that is offered or bought at a bus in one period."""

    period: int
    bus: int | None
    provider: str
    direction: Direction
    megawatts: float


class Competition(Model):
    """The providers of one load area. An index sums their squared shares, so 1 is a monopoly."""

    load_area: str
    providers: int
    offered_mwh: float
    bought_mwh: float
    herfindahl_index: float | None
    """By the shares of what was offered. None if nothing was."""
    herfindahl_index_bought: float | None
    """By the shares of what was bought."""


class CapUse(Model):
    """What was accepted in one voltage area and direction."""

    voltage_area: str
    direction: Direction
    accepted_mw: tuple[float, ...]
    """For each of its state's `periods`."""


class AreaState(Model):
    """The periods with one switching state, their areas, and those that saw any trade."""

    periods: tuple[int, ...]
    areas: LoadAreaMap
    competition: tuple[Competition, ...] = ()
    cap_use: tuple[CapUse, ...] = ()


class AreaReport(Model):
    """A session's load areas."""

    states: tuple[AreaState, ...]
    mean_herfindahl_index: float | None = None
    """Of all load areas, each weighted by what was bought in it. None if nothing was."""
    mean_herfindahl_index_bought: float | None = None


def report_areas(
    states: Iterable[tuple[Sequence[int], LoadAreaMap]],
    hours: float,
    offered: Sequence[Volume],
    bought: Sequence[Volume],
    elsewhere: Sequence[Volume] = (),
) -> AreaReport:
    """Sum up the volumes by area, given each switching state's periods and map.

    What was bought `elsewhere` counts toward the caps alone.
    """
    found = tuple(
        AreaState(
            periods=tuple(periods),
            areas=areas,
            competition=_competition(set(periods), areas, hours, offered, bought),
            cap_use=_cap_use(periods, areas, [*bought, *elsewhere]),
        )
        for periods, areas in states
    )
    traded = [each for state in found for each in state.competition]
    return AreaReport(
        states=found,
        mean_herfindahl_index=_mean([(c.herfindahl_index, c.bought_mwh) for c in traded]),
        mean_herfindahl_index_bought=_mean(
            [(c.herfindahl_index_bought, c.bought_mwh) for c in traded]
        ),
    )


def _competition(
    periods: set[int], areas: LoadAreaMap, hours: float, *volumes: Sequence[Volume]
) -> tuple[Competition, ...]:
    sums = defaultdict[str, tuple[dict[str, float], ...]](
        lambda: (defaultdict(float), defaultdict(float))
    )
    for kind, own in enumerate(volumes):
        for each in own:
            if each.megawatts and each.period in periods and (area := areas.area_of(each.bus)):
                sums[area.label][kind][each.provider] += each.megawatts * hours
    return tuple(
        Competition(
            load_area=area.label,
            providers=len(offered.keys() | bought.keys()),
            offered_mwh=round(sum(offered.values()), 6),
            bought_mwh=round(sum(bought.values()), 6),
            herfindahl_index=_herfindahl(offered),
            herfindahl_index_bought=_herfindahl(bought),
        )
        for area in areas.load_areas
        if area.label in sums
        for offered, bought in [sums[area.label]]
    )


def _cap_use(
    periods: Sequence[int], areas: LoadAreaMap, bought: Sequence[Volume]
) -> tuple[CapUse, ...]:
    sums = defaultdict[tuple[str, Direction], dict[int, float]](lambda: defaultdict(float))
    own = set(periods)
    for each in bought:
        if each.period in own and (area := areas.area_of(each.bus)):
            sums[area.voltage_area, each.direction][each.period] += each.megawatts
    order = {area.label: number for number, area in enumerate(areas.voltage_areas)}
    return tuple(
        CapUse(
            voltage_area=label,
            direction=direction,
            accepted_mw=tuple(round(sums[label, direction][period], 6) for period in periods),
        )
        for label, direction in sorted(sums, key=lambda key: (order[key[0]], key[1]))
    )


def _herfindahl(by_provider: Mapping[str, float]) -> float | None:
    total = sum(by_provider.values())
    return round(sum((each / total) ** 2 for each in by_provider.values()), 6) if total else None


def _mean(weighted: Sequence[tuple[float | None, float]]) -> float | None:
    known = [(value, weight) for value, weight in weighted if value is not None]
    total = sum(weight for _, weight in known)
    return round(sum(value * weight for value, weight in known) / total, 6) if total else None
