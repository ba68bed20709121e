"""Test activations, and each asset's record of delivery."""
