"""Peer-to-peer trading of curtailment: the export limit, allowances, offers and trades."""
