"""The parts of the forecast reader: titles, groups of elements, and rows by period."""
