"""Frozen cases, their results, and the awards that follow."""
