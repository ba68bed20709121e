"""The page that creates and changes a session."""
