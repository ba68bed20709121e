"""What-if studies: the same case, cleared again with one thing changed."""
