"""What a session leaves of its offers, forwarded in pools to a TSO's own market."""
