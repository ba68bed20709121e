"""Pages of accounts, participants, grids, assets, products and events."""
