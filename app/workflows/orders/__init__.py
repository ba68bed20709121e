"""An order's life: it is issued, and then acknowledged, declined or released."""
