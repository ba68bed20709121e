"""Offers, requests, assets and impact factors that arrive as tables."""
