"""Run a trial with the default lease, and exit with 1 if the promise was broken."""

import argparse
import shutil
import sys

from benchmarks.cluster import running_cluster
from benchmarks.faults.trial import run_trial

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--rounds", type=int, default=3, help="each has all seven faults")
parser.add_argument("--markets", type=int, default=6)
parser.add_argument("--logs", help="a new folder in which to keep the processes' logs")
asked = parser.parse_args()

with running_cluster() as cluster:
    try:
        outcome = run_trial(cluster, asked.seed, asked.rounds, asked.markets)
    finally:
        if asked.logs:
            shutil.copytree(cluster.folder, asked.logs)
            shutil.copy(cluster.postgres.log, f"{asked.logs}/postgres.log")

print("| fault | times | longest pause |\n|---|--:|--:|")
for name, pauses in sorted(outcome.pauses.items()):
    print(f"| {name.replace('_', ' ')} | {len(pauses)} | {max(pauses):.0f} s |")
unsure = sum(len(book.unsure) for book in outcome.logbooks)
counts = {"auctions": len(outcome.logbooks), **outcome.tally, "changes never answered": unsure}
print("", *(f"{name}: {n:,}" for name, n in (counts | outcome.breaches).items()), sep="\n")
print(
    *outcome.surprises,
    "The promise holds." if outcome.holds else "The promise is broken.",
    sep="\n",
)
sys.exit(not outcome.holds)
