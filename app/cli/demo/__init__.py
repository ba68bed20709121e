"""A winter day on the Oberrhein grid, played through the API."""
