"""Peer-to-peer trading of curtailment: a window as its DSO sees it, and as a provider does."""
