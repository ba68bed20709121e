"""Orders: the dispatch instructions that tell each asset what to deliver."""
