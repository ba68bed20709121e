"""What-if studies of a result, carried out by the workers."""
