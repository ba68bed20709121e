"""The buyer's page of a session's forecast and requests."""
