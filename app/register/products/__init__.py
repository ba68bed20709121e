"""Product templates: named sets of rules that offers and requests must keep."""
