"""Availability contracts: won in long-term auctions, they bid automatically in later sessions."""
