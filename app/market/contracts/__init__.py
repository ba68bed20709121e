"""Availability contracts, which long-term auctions award and which then bid by themselves."""
