"""What happened, for each party, in an order that skips nothing."""
