"""Report a command's failure as a message and an exit code."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from flexclear.client.errors import ApiError
from flexclear.model.errors import InputError

BAD_INPUT, FAILURE = 2, 1


@contextmanager
def reporting() -> Iterator[None]:
    """Turn what a user can mend into a message and an exit code, with no traceback."""
    try:
        yield
    except InputError as error:
        _stop(str(error), BAD_INPUT)
    except (ApiError, CommandError, OSError) as error:
        _stop(str(error), FAILURE)


def printable(text: str) -> str:
    """Replace the control characters in users' text, so that it cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


class CommandError(Exception):
    """A command cannot go on. The message says what to do."""


def _stop(message: str, code: int) -> NoReturn:
    print(printable(message), file=sys.stderr)
    raise typer.Exit(code)
