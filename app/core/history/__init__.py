"""The history of who did what. It is written here, and read in `market.audit`."""
