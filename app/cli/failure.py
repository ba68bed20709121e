"""Failures that are not the input's fault."""


class CommandError(Exception):
    """A command cannot go on. The message says what to do."""
