"""Market sessions, from their gates to publication."""
