"""How a command ends when it cannot go on."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from app.cli.failure import CommandError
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
    """Return users' text so that it cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _stop(message: str, code: int) -> NoReturn:
    print(printable(message), file=sys.stderr)
    raise typer.Exit(code)
