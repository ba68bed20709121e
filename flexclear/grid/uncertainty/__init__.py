"""Forecast errors on the grid: the margins that they call for, and AC draws of them."""
