"""Checks of a dispatch by code that did not find it: pandapower, and the terms as stated."""
