"""Meter readings, and the histories from which baselines are computed."""
