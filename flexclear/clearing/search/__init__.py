"""The search for the cheapest dispatch that the AC power flow accepts."""
