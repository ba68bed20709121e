"""Meter exports that follow a standard."""
