"""The pages, grouped like the domains. They call the same services as the API."""
