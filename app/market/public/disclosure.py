"""Decide of which zones a session's average price may be shown.

The session's own average and volume are public. Beside them, a zone's average also gives away that
of all sellers outside it, and two zones give away that of the sellers in which they differ. So the
zones cut the sellers into parts, and every part must keep the rule for a whole session.
"""

from collections.abc import Mapping, Set

FEWEST_SELLERS = 3


def disclosable(providers: Mapping[str, str], zones: Mapping[str, Set[str]]) -> set[str]:
    """Return the zones whose average gives no bid away, even together with the others'.

    `providers` has each asset that sold, and `zones` the assets of each zone, the oldest first.
    An older zone goes before a newer one, as its figure may have been read already.
    """

    def is_safe(parts: list[set[str]]) -> bool:
        return all(len({providers[asset] for asset in part}) >= FEWEST_SELLERS for part in parts)

    parts, shown = [set(providers)], set()
    for zone, inside in zones.items():
        finer = [side for part in parts for side in (part & inside, part - inside) if side]
        if is_safe(finer):
            parts = finer
            shown.add(zone)
    return shown
