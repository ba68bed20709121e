"""Purchases after an auction or in place of one: top-ups and matches, and what starts them."""
