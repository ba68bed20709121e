"""What all routes share: transactions, keys, errors, pages of lists, and retries."""
