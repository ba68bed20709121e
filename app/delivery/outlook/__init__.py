"""A published session's outlook: its grid's state with the orders that still hold."""
