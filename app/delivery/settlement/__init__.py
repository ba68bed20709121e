"""From awards and meter data to statements."""
