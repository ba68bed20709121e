"""Pools of unsold offers that are forwarded to a TSO, which may activate them."""
