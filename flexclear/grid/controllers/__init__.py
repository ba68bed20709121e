"""The grid's own controllers: tap changers, shunts, inverters and stations."""
