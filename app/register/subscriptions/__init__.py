"""How a party gets its events: the feed's routes, webhooks and e-mail."""
