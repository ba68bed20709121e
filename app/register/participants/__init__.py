"""Who takes part, and the API keys that prove it."""
