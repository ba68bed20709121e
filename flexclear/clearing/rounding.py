"""From a solver's values to quantities that can be awarded."""

import numpy as np

from flexclear.arrays import Floats
from flexclear.clearing.offers import Offers, floor_to_watts
from flexclear.tolerances import WATT


def netted(offers: Offers, quantities: Floats) -> Floats:
    """Cancel an asset's opposite activations, dearest first, which changes nothing on the grid.

    No optimum holds both, but a step bound can keep one while the other is already bought.
    """
    result, channels = quantities.copy(), offers.channel[offers.first_leg]
    sides = [(quantities > 0) & offers.plain & (offers.sign == sign) for sign in (1, -1)]
    for channel in np.intersect1d(*(channels[side] for side in sides)):
        both = [np.flatnonzero(side & (channels == channel)) for side in sides]
        excess = min(quantities[members].sum() for members in both)
        for members in both:
            dearest_first = members[np.argsort(-offers.price[members], kind="stable")]
            left = np.cumsum(quantities[dearest_first]) - excess
            result[dearest_first] = left.clip(0, quantities[dearest_first])
    return result


def in_watts(offers: Offers, quantities: Floats, earlier: Floats) -> Floats:
    """Round to the nearest watt, but never past a bound or below an earlier stage's purchase."""
    rounded = quantities.round(6)
    for bound in (offers.legs.capacity, offers.legs.cap):
        rounded = np.where(offers.beyond(rounded, bound, 1e-9), floor_to_watts(quantities), rounded)
    on = rounded > offers.minimum / 2
    rounded = np.where(on, rounded.clip(offers.minimum, offers.quantity), 0.0)
    return np.where((earlier > 0) & (rounded < earlier + 1.5 * WATT), earlier, rounded)
