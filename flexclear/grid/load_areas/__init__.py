"""Load areas, their volume cap, and the eligible areas of voltage needs."""
