"""CGMES 2.4.15 and 3.0."""

from flexclear.formats.grids.cgmes.reader import read_cgmes

__all__ = ["read_cgmes"]
