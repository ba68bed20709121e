"""Leftover offers that go on to a TSO, and its activations of them."""
