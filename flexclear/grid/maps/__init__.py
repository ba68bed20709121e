"""What a map of the grid is drawn from: its own coordinates, or a schematic layout."""
