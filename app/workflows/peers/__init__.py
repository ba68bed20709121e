"""What changes allowances: naming producers, buying from a peer, and cancelling a window."""
