"""Pages of meter data and statements."""
