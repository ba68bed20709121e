"""What is traded: sessions, requests, offers, results, orders and what builds on them."""
