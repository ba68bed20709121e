"""How far past its limit an element may be before that counts as a violation."""

LOADING_TOLERANCE = 0.1  # percentage points
VOLTAGE_TOLERANCE = 1e-4  # per unit
