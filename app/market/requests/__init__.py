"""FlexRequests, and the needs that providers see of them."""
