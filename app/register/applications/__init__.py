"""Organisations that ask to be admitted, and the operator's answers."""
