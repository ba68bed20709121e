"""Market sessions: their terms, buyers and access. Their steps are in `workflows.sessions`."""
