"""Participants, and the API keys that authenticate them."""
