"""What all routes share: transactions, parameters, problem replies, idempotency and logging."""
