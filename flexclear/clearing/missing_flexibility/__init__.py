"""How many more MW, at which buses, would meet the needs that a clearing has left unmet.

It is one more stage of the same search, on top of what was bought. Its offers are notional: they
are divisible, and lie at the buses of the elements in need and of the activations.
"""
