"""A worker whose process is killed whenever it clears a case of three periods."""

import os
import signal

from app.cli.main import cli
from flexclear.clearing import engine

_clear = engine.run_clearing


def _clear_or_die(case, *arguments, **options):
    if case.session.periods == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return _clear(case, *arguments, **options)


if __name__ == "__main__":
    engine.run_clearing = _clear_or_die
    cli(["worker", "--studies", "0", "--concurrency", "1"])
