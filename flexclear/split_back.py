"""Split a TSO's activation of a pool among the pool's offers."""

from collections.abc import Sequence

from flexclear.result import PoolMember

_WATTS = 1_000_000
_MOST_TRIES = 100_000


def split_back(members: Sequence[PoolMember], quantity: float) -> dict[str, float] | None:
    """Return each offer's MW, the cheaper offers first, or None if minimums allow no split."""
    ranked = sorted(members, key=lambda member: (member.price, member.offer))
    least = [round(member.min_quantity * _WATTS) for member in ranked]
    most = [round(member.quantity * _WATTS) for member in ranked]
    wanted = round(quantity * _WATTS)
    if (chosen := _choose(least, most, wanted)) is None:
        return None
    left, parts = wanted - sum(least[row] for row in chosen), {}
    for row in chosen:
        extra = min(left, most[row] - least[row])
        left -= extra
        if watts := least[row] + extra:
            parts[ranked[row].offer] = watts / _WATTS
    return parts


def _choose(least: list[int], most: list[int], wanted: int) -> tuple[int, ...] | None:
    """Return the first set, in merit order, whose bounds hold the wanted sum between them."""
    paths: list[tuple[int, tuple[int, ...], int, int, int]] = [(0, (), 0, 0, sum(most))]
    for _ in range(_MOST_TRIES):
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
