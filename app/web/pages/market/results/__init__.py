"""The pages of a result and of its review."""
