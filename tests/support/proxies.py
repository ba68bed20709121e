"""Throwaway proxies on loopback: PgBouncer before the database, and nginx before the API."""

import socket
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from tests.support.servers import Process, free_port, program, unprivileged, wait_for


def _listens(port):
    with socket.create_connection(("127.0.0.1", port)):
        return True


@contextmanager
def pgbouncer(database_url):
    """Yield the URL of the same database, pooled by transaction."""
    database, port = urlsplit(database_url), free_port()
    with tempfile.TemporaryDirectory(prefix="flexclear-pgbouncer-") as folder:
        settings = [
            "[databases]",
            f"* = host=127.0.0.1 port={database.port} user={database.username}",
            "[pgbouncer]",
            "listen_addr = 127.0.0.1",
            f"listen_port = {port}",
            "unix_socket_dir =",
            "auth_type = any",
            "pool_mode = transaction",
            "server_round_robin = 1",
        ]
        Path(folder, "pgbouncer.ini").write_text("\n".join(settings))
        command = [program("pgbouncer"), "pgbouncer.ini"]
        is_ready = partial(wait_for, partial(_listens, port), "PgBouncer", 20, OSError)
        with Process(command, Path(folder, "log"), is_ready, **unprivileged(folder)):
            yield database_url.replace(f":{database.port}/", f":{port}/")


def nginx(folder, http_block, port):
    """Return a server that listens on the port which its configuration names."""
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    own_files = "".join(f"{kind}_temp_path {folder / kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder / 'nginx.pid'}; events {{}}\n"
        f"http {{ access_log off; {own_files}\n{http_block} }}"
    )
    command = [program("nginx"), "-e", "stderr", "-p", folder, "-c", folder / "nginx.conf"]
    is_ready = partial(wait_for, partial(_listens, port), "nginx", 20, OSError)
    return Process(command, folder / "nginx.log", is_ready)
