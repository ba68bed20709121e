"""The history of who did what, offers' receipts, and replays of stored sessions."""
