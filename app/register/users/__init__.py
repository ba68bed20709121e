"""Personal accounts, with which people sign in to the pages."""
