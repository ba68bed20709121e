"""Top-ups and matches: screen, freeze, clear, check again, and publish or propose."""
