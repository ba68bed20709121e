"""Generated and hostile input, for the API, the pages' forms and the readers of files."""
