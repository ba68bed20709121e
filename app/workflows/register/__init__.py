"""Changes to assets, grids and participants that affect sessions and orders."""
