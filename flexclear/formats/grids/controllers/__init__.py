"""The controllers in pandapower's files, read as data."""
