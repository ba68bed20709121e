"""The tolerances: the differences that are too small to count."""

# How far past its limit an element may be before that is a violation.
LOADING_TOLERANCE = 0.1  # percentage points
VOLTAGE_TOLERANCE = 1e-4  # per unit

MIN_EFFECT = 0.001
"""MW of relief per MW. A bus or an offer with less is not shown as acting on a need."""

WATT = 1e-6
"""In MW. Quantities are whole multiples of it."""
ROUNDING = 3 * WATT
"""How far an award can be from the program's value, after rounding in each of its stages."""
