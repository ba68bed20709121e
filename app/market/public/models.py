"""The public figures have no table of their own."""
