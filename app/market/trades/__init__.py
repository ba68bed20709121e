"""Continuous trading as its parties see it: the book of resting offers, and the trades."""
