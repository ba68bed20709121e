"""Time a contender in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Figures:
    """One run. What it did not live to report is None."""

    process_seconds: float
    peak_mb: float
    call_seconds: float | None = None
    cost: float | None = None
    violations: int | None = None
    gap: float | None = None
    note: str = ""


def folder_of(case: str) -> Path:
    """Return a folder that is given, or that of a benchmark case, which is built on first use."""
    if Path(case).is_dir():
        return Path(case).resolve()
    # Built elsewhere, since a child's peak memory starts from its parent's.
    command = [sys.executable, "-m", "benchmarks.cases", case]
    built = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True)
    return Path(built.stdout.strip())


def print_row(*cells: str) -> None:
    """Print a row of a Markdown table."""
    print(f"| {' | '.join(cells)} |", flush=True)


def measure(contender: str, folder: Path, cap_seconds: float, runs: int = 1) -> Figures:
    """Return the run with the median time."""
    done = sorted(
        (_run(contender, folder, cap_seconds) for _ in range(runs)), key=lambda f: f.process_seconds
    )
    return done[len(done) // 2]


def _run(contender: str, folder: Path, cap_seconds: float) -> Figures:
    command = [
        sys.executable,
        "-m",
        "benchmarks.contender",
        contender,
        str(folder),
        str(cap_seconds),
    ]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(
            command, stdout=output, stderr=errors, cwd=Path(__file__).parents[1]
        )
        # One OPF can run far past the cap, and cannot be interrupted from inside.
        watchdog = threading.Timer(cap_seconds * 1.5 + 30, process.kill)
        if contender == "AC OPF":
            watchdog.start()
        _, status, usage = os.wait4(process.pid, 0)
        watchdog.cancel()
        seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        output.seek(0)
        errors.seek(0)
        if process.returncode == 0:
            return Figures(seconds, peak_mb, **json.loads(output.readlines()[-1]))
        cause = (
            "stopped at the cap" if process.returncode < 0 else errors.readlines()[-1].strip()[:60]
        )
        return Figures(seconds, peak_mb, note=cause)
