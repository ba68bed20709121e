"""The files that users bring, read into the library's types."""
