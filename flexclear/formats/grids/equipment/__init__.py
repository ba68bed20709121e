"""A grid in physical units, which the readers of exchange formats fill, and its pandapower net."""
