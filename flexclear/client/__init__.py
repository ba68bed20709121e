"""The HTTP client. Importing it loads no numerical library."""
