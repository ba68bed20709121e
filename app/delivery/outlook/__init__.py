"""How the grid stands now, with the orders that still hold."""
