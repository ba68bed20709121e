"""Whatever crosses domains, such as closing a gate, clearing, and releasing orders."""
