"""From a solver's values to quantities that can be awarded."""

import numpy as np

from flexclear.clearing.problem.offers import Offers, floor_to_watts
from flexclear.model.arrays import Floats
from flexclear.model.tolerances import WATT


def net_opposites(offers: Offers, quantities: Floats) -> Floats:
    """Cancel an asset's opposite activations, dearest first, which changes nothing on the grid.

    No optimum holds both, but the trust region can keep one while the other is already bought.
    """
    result, keys = quantities.copy(), offers.product_key[offers.first_leg]
    sides = [(quantities > 0) & offers.continuous & (offers.sign == sign) for sign in (1, -1)]
    for product_key in np.intersect1d(*(keys[side] for side in sides)):
        both = [np.flatnonzero(side & (keys == product_key)) for side in sides]
        excess = min(quantities[members].sum() for members in both)
        for members in both:
            dearest_first = members[np.argsort(-offers.price[members], kind="stable")]
            left = np.cumsum(quantities[dearest_first]) - excess
            result[dearest_first] = left.clip(0, quantities[dearest_first])
    return result


def round_to_watts(offers: Offers, quantities: Floats, earlier: Floats) -> Floats:
    """Round to the nearest watt, but never past a bound or below an earlier stage's purchase."""
    rounded = quantities.round(6)
    for bound in (offers.legs.capacity, offers.legs.cap):
        is_over = offers.exceeds(rounded, bound, 1e-9)
        rounded = np.where(is_over, floor_to_watts(quantities), rounded)
    rounded = np.where(offers.area_room(rounded) < -1e-9, floor_to_watts(quantities), rounded)
    on = rounded > offers.minimum / 2
    rounded = np.where(on, rounded.clip(offers.minimum, offers.quantity), 0.0)
    return np.where((earlier > 0) & (rounded < earlier + 1.5 * WATT), earlier, rounded)
