"""Settlement: from orders, contracts and meter data to the lines of monthly statements."""
