"""DSOs' grid models, in versions."""
