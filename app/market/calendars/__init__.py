"""Recurring markets, with their forecasts and standing offers."""
