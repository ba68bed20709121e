"""Continuous trading: its buyer's page, and the proposals of manual mode."""
