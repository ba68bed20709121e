"""Who and what takes part: participants, accounts, grids, assets and products."""
