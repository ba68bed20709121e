"""Bundle released leftovers into bids of a size that a TSO's market takes."""

import math

import numpy as np

from flexclear.arrays import Floats
from flexclear.clearing.book import Book
from flexclear.clearing.offers import Offers
from flexclear.fields import Direction
from flexclear.result import Pool, PoolMember
from flexclear.terms import Forwarding


def pooled(book: Book, left: Offers, volumes: Floats, terms: Forwarding) -> list[Pool]:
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
