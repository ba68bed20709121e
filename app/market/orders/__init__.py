"""Orders: what each asset must deliver. A later session's needs and case allow for them."""
