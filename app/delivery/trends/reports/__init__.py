"""Read the sums, as far as each role may see them."""
