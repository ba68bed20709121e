"""Product templates: named rule sets against which orders are screened."""
