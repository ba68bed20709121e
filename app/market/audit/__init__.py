"""Reading the history, offers' receipts, and replays of stored sessions."""
