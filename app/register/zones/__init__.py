"""Named zones in which a DSO wants flexibility, with outlines that anyone may see."""
