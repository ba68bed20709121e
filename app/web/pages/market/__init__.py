"""Pages of sessions, and of what is traded in them."""
