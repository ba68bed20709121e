"""How long each refusal of an oversized body takes, and the API process's peak memory."""

import time
from pathlib import Path

from benchmarks.cluster import running_cluster
from tests.support.oversized import JSON, oversized


def main() -> None:
    """Print a row for each body."""
    print("| body | status | time | peak memory |\n|---|--:|--:|--:|")
    with running_cluster() as cluster:
        process = Path("/proc", str(cluster.add_api().popen.pid))
        market = cluster.market()
        market.grid()  # The fork server starts with the first file.
        for name, path, make, words in oversized(market.session(), market.asset()):
            body = make()
            (process / "clear_refs").write_text("5")  # This resets the peak.
            began = time.perf_counter()
            reply = market.fsp.send("POST", path, body, JSON)
            seconds = time.perf_counter() - began
            assert words in reply.text, reply.text[:500]
            peak = int((process / "status").read_text().partition("VmHWM:")[2].split()[0]) >> 10
            print(f"| {name} | {reply.status_code} | {seconds:.1f} s | {peak} MB |", flush=True)


if __name__ == "__main__":
    main()
