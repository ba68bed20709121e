"""The Flexclear service. Internal: use it through its HTTP API and its command line."""
