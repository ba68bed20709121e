"""Aggregate market figures that anyone may see, once the operator allows it."""
