"""The routes of the pages, a module for each. They call the same services as the API."""
