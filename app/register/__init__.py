"""The register: participants, accounts, grids, assets, products and event subscriptions."""
