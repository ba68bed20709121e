"""The market: sessions, requests, offers, results and orders, and what builds on them."""
