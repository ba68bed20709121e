"""Providers' flexible resources, and their approval by a DSO."""
