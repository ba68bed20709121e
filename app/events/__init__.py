"""What happened, for each party: its feed, and how that is pushed to it."""
