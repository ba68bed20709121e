"""Pools: leftovers bundled to a size that a TSO's market takes, and its activations split back."""

import math
from collections.abc import Sequence

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.offers import WATTS_PER_MW, Offers
from flexclear.model.arrays import Floats
from flexclear.model.fields import Direction
from flexclear.model.result import Pool, PoolMember
from flexclear.model.terms import Forwarding

_MAX_TRIES = 100_000


def build_pools(book: Book, left: Offers, volumes: Floats, terms: Forwarding) -> list[Pool]:
    """Fill pools in merit order, and round each down to the step.

    What the rounding cuts off starts the next pool, so only the last remainder is lost.
    """
    pools = []
    sides: dict[Direction, int] = {"up": 1, "down": -1}
    for direction, sign in sides.items():
        released = np.flatnonzero((volumes > 0) & (left.sign == sign))
        waiting: list[PoolMember] = []
        for offer in released[np.argsort(left.price[released], kind="stable")]:
            waiting.append(
                PoolMember(
                    offer=book.offers[left.row[offer]].id,
                    quantity=float(volumes[offer]),
                    min_quantity=float(left.minimum[offer]),
                    price=float(left.price[offer]),
                    notice_minutes=book.left.notice_minutes[left.row[offer]],
                )
            )
            total = sum(member.quantity for member in waiting)
            size = round(terms.step * math.floor(total / terms.step + 1e-9), 6)
            if size >= terms.min_quantity and (cut := _cut(waiting, round(total - size, 6))):
                members, waiting = cut
                pools.append(
                    Pool(
                        period=int(left.period[offer]),
                        direction=direction,
                        quantity=size,
                        price=max(member.price for member in members),
                        members=tuple(members),
                    )
                )
    return pools


def _cut(
    members: list[PoolMember], excess: float
) -> tuple[list[PoolMember], list[PoolMember]] | None:
    """Take the excess off the dearest members that can spare it, if they can.

    Returns the pool's members, and the pieces that can stand alone in the next one.
    """
    kept, carried = [], []
    for member in reversed(members):
        whole = member.quantity <= excess
        off = member.quantity if whole else min(excess, member.quantity - member.min_quantity)
        off, excess = round(off, 6), round(excess - off, 6)
        if not whole:
            kept.append(member.model_copy(update={"quantity": round(member.quantity - off, 6)}))
        if off and off >= member.min_quantity:
            carried.append(member.model_copy(update={"quantity": off}))
    return None if excess else (kept[::-1], carried[::-1])


def split_back(members: Sequence[PoolMember], quantity: float) -> dict[str, float] | None:
    """Share a pool's activation among its offers, cheapest first. None if minimums forbid it."""
    ranked = sorted(members, key=lambda member: (member.price, member.offer))
    least = [round(member.min_quantity * WATTS_PER_MW) for member in ranked]
    most = [round(member.quantity * WATTS_PER_MW) for member in ranked]
    wanted = round(quantity * WATTS_PER_MW)
    if (chosen := _choose(least, most, wanted)) is None:
        return None
    left, parts = wanted - sum(least[row] for row in chosen), {}
    for row in chosen:
        extra = min(left, most[row] - least[row])
        left -= extra
        if watts := least[row] + extra:
            parts[ranked[row].offer] = watts / WATTS_PER_MW
    return parts


def _choose(least: list[int], most: list[int], wanted: int) -> tuple[int, ...] | None:
    """Return the first set of offers, in merit order, that can deliver exactly the wanted sum."""
    paths: list[tuple[int, tuple[int, ...], int, int, int]] = [(0, (), 0, 0, sum(most))]
    for _ in range(_MAX_TRIES):
        if not paths:
            break
        row, chosen, low, high, rest = paths.pop()
        if low <= wanted <= high:
            return chosen
        if low <= wanted <= high + rest:
            paths.append((row + 1, chosen, low, high, rest - most[row]))
            paths.append(
                (row + 1, (*chosen, row), low + least[row], high + most[row], rest - most[row])
            )
    return None
