"""Workbooks of each kind, as named sheets with rows of text."""
