"""Activation orders, their providers' answers, and the energy that they move."""
