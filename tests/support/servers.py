"""Throwaway PostgreSQL and Redis servers on loopback.

Run as a module, it installs the programs that the tests need, if the machine lacks them.
"""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psycopg
import redis

from tests.support import debian

_FROM_CONDA = Path(sys.prefix, "servers")
# Each program's package in Debian and in conda-forge. Debian's Compose is too old for our file.
_PACKAGES = {
    "postgres": ("postgresql", "postgresql"),
    "redis-server": ("redis-server", "redis-server"),
    "npm": ("npm", "nodejs"),
    "nginx": ("nginx", "nginx"),
    "pgbouncer": ("pgbouncer", None),
    "docker-compose": (None, "docker-compose"),
}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, what, seconds=90, errors=()):
    """Return the first true value of `condition()`."""
    deadline, pause = time.monotonic() + seconds, 0.05
    while time.monotonic() < deadline:
        try:
            if value := condition():
                return value
        except errors:
            pass
        time.sleep(pause)
        pause = min(1.3 * pause, 0.3)  # Asking often takes the processor from what is awaited.
    raise TimeoutError(f"waited {seconds} s for {what}")


def _find(name):
    folders = [_FROM_CONDA / "bin", *os.get_exec_path(), "/usr/sbin"]
    folders += sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    found = shutil.which(name, path=os.pathsep.join(map(str, folders)))
    # PostgreSQL's other programs lie beside the server itself, and not beside a link to it.
    return found and (Path(found).resolve() if name == "postgres" else Path(found))


def program(name):
    found = _find(name)
    assert found, f"no {name} found; run python -m tests.support.servers"
    return found


def unprivileged(folder):
    """Return the options to run a server in a folder. Some refuse to run as root."""
    if os.geteuid() != 0:
        return {"cwd": folder}
    shutil.chown(folder, "nobody")
    return {"cwd": folder, "user": "nobody"}


class Process:
    """A process that writes to a log file. It leads a group, so its children can end with it."""

    def __init__(self, command, log, is_ready=None, stop=signal.SIGTERM, **options):
        self._command, self.log, self._options = command, Path(log), options
        self._is_ready, self._stop = is_ready, stop
        self.url = None

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.signal_all(signal.SIGCONT)
        self.popen.send_signal(self._stop)
        with suppress(subprocess.TimeoutExpired):
            self.popen.wait(30)
        self.kill()

    def start(self):
        with self.log.open("ab") as output:
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            self.popen = subprocess.Popen(
                self._command, process_group=0, **streams, **self._options
            )
        if self._is_ready:
            self._is_ready()

    def signal_all(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, number)

    def kill(self):
        """End it and its children with no warning, as when its machine loses power."""
        self.signal_all(signal.SIGKILL)
        self.popen.wait()


class _Postgres(Process):
    def kill(self):
        # Its backends leave its group. SIGQUIT ends them all at once, and recovery must follow.
        self.popen.send_signal(signal.SIGQUIT)
        self.popen.wait()


@contextmanager
def postgres_process(*, durable=False):
    """Yield a server, whose URL has no database name. Only a `durable` one waits for the disk."""
    binaries, port = program("postgres").parent, free_port()
    with tempfile.TemporaryDirectory(prefix="flexclear-pg-") as folder:
        options, data = unprivileged(folder), Path(folder, "data")
        initdb = [binaries / "initdb", "-D", data, "-U", "flexclear", "-A", "trust", "-E", "UTF8"]
        subprocess.run(
            [*initdb, "--no-locale", "--no-sync"], check=True, capture_output=True, **options
        )
        command = [binaries / "postgres", "-D", data, "-h", "127.0.0.1", "-p", str(port), "-k", ""]
        command += [] if durable else ["-F"]
        url = f"postgresql://flexclear@127.0.0.1:{port}"
        answers = partial(execute, url, "SELECT 1")
        is_ready = partial(wait_for, answers, "PostgreSQL", errors=psycopg.OperationalError)
        with _Postgres(command, Path(folder, "log"), is_ready, signal.SIGINT, **options) as server:
            server.url = url
            yield server


@contextmanager
def postgres_server(*, durable=False):
    with postgres_process(durable=durable) as server:
        yield server.url


def execute(server_url, statement):
    with psycopg.connect(f"{server_url}/postgres", autocommit=True) as connection:
        return connection.execute(statement).statusmessage


@contextmanager
def redis_process():
    """Yield a server that keeps nothing on disk."""
    binary, port = program("redis-server"), free_port()
    with (
        tempfile.TemporaryDirectory(prefix="flexclear-redis-") as folder,
        redis.Redis("127.0.0.1", port) as client,
    ):
        command = [binary, "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
        is_ready = partial(wait_for, client.ping, "Redis", errors=redis.ConnectionError)
        with Process(command, Path(folder, "log"), is_ready, cwd=folder) as server:
            server.url = f"redis://127.0.0.1:{port}/0"
            yield server


def _from_conda_forge(*packages):
    if shutil.which("micromamba"):
        command = ["micromamba", "install" if _FROM_CONDA.exists() else "create", "--yes"]
        command += ["--quiet", "--prefix", _FROM_CONDA, "--override-channels"]
        subprocess.run([*command, "--channel", "conda-forge", *packages], check=False)


def _missing():
    return [name for name in _PACKAGES if not _find(name)]


def _install():
    for source, install in enumerate((debian.install, _from_conda_forge)):
        if packages := [each for name in _missing() if (each := _PACKAGES[name][source])]:
            print(f"Installing {', '.join(packages)} for the tests ...", flush=True)
            install(*packages)
    if missing := _missing():
        sys.exit(f"The tests need these programs on the PATH: {', '.join(missing)}. Install them.")


if __name__ == "__main__":
    _install()
