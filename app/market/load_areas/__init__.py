"""What a session's buyers and providers see of its load areas and eligible areas."""
