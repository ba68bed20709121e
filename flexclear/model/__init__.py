"""The data that every other part shares: cases, results, and their fields and errors."""
