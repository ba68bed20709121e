"""What the acceptance tests share: their platforms, and the reference checkers' verdicts."""

import fcntl
import hashlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.servers import execute
from tests.support.stack import embedded_stack, production_stack

_TOOLS = Path(__file__).parents[2] / "shared" / "tools"


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    with embedded_stack(tmp_path_factory.mktemp("embedded")) as stack:
        yield stack


@pytest.fixture(scope="session")
def production(tmp_path_factory, postgres):
    execute(postgres, "CREATE DATABASE acceptance")
    with production_stack(tmp_path_factory.mktemp("production"), f"{postgres}/acceptance") as stack:
        yield stack


@pytest.fixture(scope="session")
def checked(tmp_path_factory, worker_id):
    """Return a function that has a checker pass a result, and returns what it printed.

    The checkers are deterministic, and read no diagnostics. So where `play` and `clear` give the
    same result, it is judged once, by whichever of this run's processes comes first.
    """
    own = tmp_path_factory.getbasetemp()
    folder = own if worker_id == "master" else own.parent

    def check(checker, case, out):
        result = json.loads(out.read_text()) | {"diagnostics": None}
        judged = json.dumps([checker, str(case), result], sort_keys=True)
        with (folder / hashlib.sha256(judged.encode()).hexdigest()).open("a+") as passed:
            fcntl.flock(passed, fcntl.LOCK_EX)
            passed.seek(0)
            if printed := passed.read():
                return printed
            command = [sys.executable, _TOOLS / checker, case, out]
            run = subprocess.run(command, text=True, capture_output=True)
            assert run.returncode == 0, run.stdout + run.stderr
            passed.write(run.stdout)
            return run.stdout

    return check
