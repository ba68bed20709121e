"""What all pages use: the page request, forms, tables, wording and rendering."""
