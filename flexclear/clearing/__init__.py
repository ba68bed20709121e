"""The market: from a case to the cheapest activations that the grid accepts."""
