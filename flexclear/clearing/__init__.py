"""The market's clearing: from a case to the cheapest activations that the grid accepts.

Start at `engine`, which follows the five steps of docs/internals/method.md.
"""
