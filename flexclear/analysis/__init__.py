"""Questions about a case beyond its clearing: estimates, outlooks, indicators and studies."""
