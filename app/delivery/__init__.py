"""What follows an order: the outlook until delivery, then metering and settlement."""
