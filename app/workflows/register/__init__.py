"""Changes to assets, grids and participants that reach sessions and orders."""
