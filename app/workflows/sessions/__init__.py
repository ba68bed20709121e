"""A session's life: it is created, its gate closes, and its result is reviewed."""
