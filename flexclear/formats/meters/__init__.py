"""Meter exports, read into series of readings."""
