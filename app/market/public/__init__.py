"""What anyone may see, once the operator allows it."""
