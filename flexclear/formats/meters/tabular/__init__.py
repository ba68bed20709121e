"""Meter exports that are tables."""
