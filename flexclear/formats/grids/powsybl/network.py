"""A network's tables, from pypowsybl in a process of its own.

Its native library reserves gigabytes of addresses, does not survive a fork, and takes the whole
process with it if it fails. The child inherits any cap on memory.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from typing import IO, Any, cast

from flexclear.formats.grids.powsybl import importer
from flexclear.model.errors import InputError

Row = dict[str, Any]
Network = dict[str, Any]
"""Lists of rows, by the name of pypowsybl's table."""

_COMMAND = (sys.executable, "-P", importer.__file__)
_LIBRARIES_MB, _LEAST_HEAP_MB = 700, 64
_OUT_OF_MEMORY = ("OutOfMemoryError", "heap size exceeded", "Java heap space")


def load_network(title: str, ending: str, text: str) -> Network:
    """Import the text of a file in the format with this title and usual ending."""
    request = f"grid.{ending}", text
    if sys.modules.get("pypowsybl"):  # The caller has started it here, so a child spares nothing.
        network = importer.import_tables(*request)
    elif find_spec("pypowsybl"):
        network = _import_in_child(request)
    else:
        message = (
            f"this is a {title} file, which needs pypowsybl; install that where Flexclear runs, "
            "from its folder, with: pip install --constraint constraints.txt '.[powsybl]'"
        )
        raise InputError.at("", message)
    if (fault := network.get("fault")) is not None:
        if any(sign in fault for sign in _OUT_OF_MEMORY):
            raise MemoryError
        cause = "it gives no reason" if "Stack trace" in fault else " ".join(fault.split())[:300]
        raise InputError.at("", f"pypowsybl cannot read it as {title} ({cause}); export it again")
    return network


def _environment() -> dict[str, str]:
    """Under a cap, the native heap would reserve every address, and leave none for the tables."""
    environment = dict(os.environ, OPENBLAS_NUM_THREADS="1", MALLOC_ARENA_MAX="2")
    if sys.platform == "linux":
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            heap_mb = max(((cap >> 20) - _LIBRARIES_MB) // 2, _LEAST_HEAP_MB)
            environment["GRAALVM_OPTIONS"] = f"-Xmx{heap_mb}m"
    return environment


def _import_in_child(request: tuple[str, str]) -> Network:
    pipe = subprocess.PIPE
    child = subprocess.Popen(
        _COMMAND, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=_environment()
    )
    reply = b""
    with suppress(BrokenPipeError), child:
        ask, answer = cast(tuple[IO[bytes], IO[bytes]], (child.stdin, child.stdout))
        ask.write(json.dumps(request).encode() + b"\n")
        ask.flush()
        reply = answer.read()
        child.wait()
    if child.wait() or not reply:
        raise InputError.at(
            "",
            f"pypowsybl crashed on this file (exit code {child.returncode}); export it again, "
            "and if it is large, allow more memory",
        )
    network: Network = json.loads(reply)
    return network
