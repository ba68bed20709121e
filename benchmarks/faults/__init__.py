"""Run many markets while their processes die, and check the promise against the clients' logs."""
