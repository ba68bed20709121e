"""Meter readings, and the histories that baselines are found from."""
