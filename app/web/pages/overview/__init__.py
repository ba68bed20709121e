"""The first page, with what needs a person's attention."""
