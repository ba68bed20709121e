"""Work on users' files, done in a child process with capped time and memory."""

import multiprocessing
import os
import sys
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar, cast

from app.core.settings import Settings
from flexclear.model.errors import InputError

_Outcome = TypeVar("_Outcome")
_slots = threading.BoundedSemaphore(max(2, (os.cpu_count() or 2) // 2))

PRELOADED: Any = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
"""Starts processes that need not import again what `preload_in_children` has named."""


def preload_in_children(module: str) -> None:
    """Have the fork server import a slow module once, so that each child starts in milliseconds."""
    if sys.platform != "win32":
        PRELOADED.set_forkserver_preload([module])


def run_isolated(settings: Settings, work: Callable[[], _Outcome]) -> _Outcome:
    """Run `work` in a child process and return its outcome. Both must be picklable."""
    receiver, sender = PRELOADED.Pipe(duplex=False)
    child = PRELOADED.Process(
        target=_serve, args=(work, sender, settings.analysis_memory_mb), daemon=True
    )
    with _slots, receiver:
        with sender:
            child.start()
        try:
            if not receiver.poll(settings.analysis_seconds):
                raise _over_limit(f"{settings.analysis_seconds:g} seconds", "SECONDS")
            outcome, error = receiver.recv()
        except EOFError:  # killed, which in practice means out of memory
            outcome, error = None, MemoryError()
        finally:
            child.kill()
            child.join()
            child.close()
    if isinstance(error, MemoryError):
        raise _over_limit(f"{settings.analysis_memory_mb} MB of memory", "MEMORY_MB")
    if error:
        raise error
    return cast(_Outcome, outcome)


def _over_limit(limit: str, setting: str) -> InputError:
    return InputError.at(
        "",
        f"working through this input takes more than {limit}; send a smaller one, or ask the "
        f"operator to raise FLEXCLEAR_ANALYSIS_{setting}",
    )


def _serve(work: Callable[[], Any], sender: Connection, memory_mb: int) -> None:
    if sys.platform == "linux":
        import resource

        mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        if hard == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_AS, (mapped + memory_mb * 2**20, hard))
    try:
        sender.send((work(), None))
    except InputError as error:
        sender.send((None, error))
    except MemoryError:
        sender.send((None, MemoryError()))
    except Exception:
        sender.send((None, RuntimeError(traceback.format_exc())))
