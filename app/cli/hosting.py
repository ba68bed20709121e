"""Run the platform's processes."""

import logging
import os
import signal
import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from importlib import import_module

from alembic.util import CommandError as MigrationError
from pydantic import ValidationError
from sqlalchemy.exc import OperationalError

from app.cli.reporting import CommandError
from app.core import migrate
from app.core.broker import STUDY_QUEUE
from app.core.context import Platform
from app.core.logs import configure_logging
from app.core.settings import Settings
from app.hosting.children import kept_running
from app.hosting.tables import open_platform
from flexclear.model.errors import Fault, InputError, faults_from_pydantic


@contextmanager
def opened_platform(settings: Settings | None = None) -> Iterator[Platform]:
    """Open the platform that the environment describes."""
    configure_logging()
    try:
        platform = open_platform(settings or Settings())
    except ValidationError as error:
        faults = faults_from_pydantic(error.errors())
        raise InputError(
            Fault(f"FLEXCLEAR_{f.location.upper()}", f.message) for f in faults
        ) from None
    try:
        yield platform
    except OperationalError as error:
        raise CommandError(f"Check FLEXCLEAR_DATABASE_URL: {error.orig}") from error
    except MigrationError as error:
        raise CommandError(f"A later release may have migrated this database: {error}") from error
    finally:
        platform.close()


def require_current_schema(platform: Platform) -> None:
    """Refuse to run on a database that has not been migrated."""
    if not migrate.is_current(platform.database):
        raise CommandError("The database lacks this release's schema. Run flexclear init first.")


def listen(host: str, port: int) -> socket.socket:
    """Open a listening socket."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise CommandError(f"Cannot listen on {host}, port {port}: {error.strerror}") from error
    # Connections inherit this. Without it, each small reply waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    """Return the URL at which this machine reaches a listening socket."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(
    platform: Platform,
    listener: socket.socket,
    *,
    quiet: bool = False,
    worker: AbstractContextManager[object] | None = None,
) -> None:
    """Serve until interrupted. A `worker` takes the place of the embedded one."""
    import uvicorn

    from app.hosting.embedded import embedded_worker
    from app.main import create_app
    from app.register.subscriptions.dispatcher import running_dispatcher
    from app.register.users.letters import sending_letters

    # Else the fork server would take an `app.py` in the current folder for this package.
    os.environ["PYTHONSAFEPATH"] = "1"
    config = uvicorn.Config(
        create_app(platform), log_config=None, access_log=False, timeout_graceful_shutdown=5
    )
    if quiet:
        configure_logging(logging.WARNING)
    else:
        print(f"Serving on {address_of(listener)}", flush=True)
    # uvicorn raises the signal again once it has stopped, which must unwind the stack as well.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    jobs = worker or (nullcontext() if platform.broker else embedded_worker(platform, quiet=quiet))
    with listener, jobs, running_dispatcher(platform), sending_letters(platform):
        try:
            uvicorn.Server(config).run([listener])
        except KeyboardInterrupt:
            return


def work(*, beat: bool, concurrency: int, studies: int) -> None:
    """Run a Celery worker until interrupted, and beside it a clock and workers for studies."""
    from app.hosting.clock import keep_time

    with opened_platform() as platform:
        if platform.broker is None:
            raise InputError.at("FLEXCLEAR_BROKER_URL", "set it, such as to redis://HOST:6379/0")
        require_current_schema(platform)
    with ExitStack() as children:
        for number in range(studies):
            own = ("--pool=solo", f"--queues={STUDY_QUEUE}", f"--hostname=study{number}@%h")
            children.enter_context(kept_running(partial(_run_celery, *own), low_priority=True))
        children.enter_context(kept_running(partial(keep_time, platform.settings, ticks=beat)))
        _run_celery(f"--concurrency={concurrency}")


def _run_celery(*options: str) -> None:
    """Run the worker. It is imported by name, as `worker` imports `app` and never the reverse."""
    celery = import_module("worker.tasks").celery
    celery.worker_main(["--quiet", "worker", "--without-gossip", "--without-mingle", *options])
