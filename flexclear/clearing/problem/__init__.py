"""A case as arrays: its offers, needs, security constraints, periods and stages."""
