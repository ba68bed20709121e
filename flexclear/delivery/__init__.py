"""Baselines and the arithmetic of settlement, as pure functions."""
