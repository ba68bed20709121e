"""Trends: the market over any range of days, from sums that follow every later change."""
