"""Rolling calendars: what each session takes over from the firm periods before it."""
