"""A case as it is, and with a third of its offers indivisible or limited in their runs."""

import argparse
import json
import random
import shutil
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.measure import folder_of, measure, print_row

_INDIVISIBLE: dict[str, Any] = {"indivisible": True}
_RUN_LIMITS: dict[str, Any] = {"shortest_run": 4, "longest_run": 12, "rest": 4}
_MIXES = {
    "indivisible": [_INDIVISIBLE],
    "run limits": [_RUN_LIMITS],
    "half of each": [_INDIVISIBLE, _RUN_LIMITS],
}


def with_conditions(plain: Path, mix: list[dict[str, Any]], folder: Path) -> Path:
    """Copy a case, and give a seeded third of its offers the conditions of a mix in turn."""
    shutil.copytree(plain, folder, copy_function=shutil.copyfile)
    case = json.loads((folder / "case.json").read_text())
    # An offer that is never long enough for one run would be refused.
    able = [offer for offer in case["offers"] if _longest_stretch(offer["quantity"]) >= 4]
    for turn, offer in enumerate(random.Random(1).sample(able, len(case["offers"]) // 3)):
        offer.update(mix[turn % len(mix)])
    (folder / "case.json").write_text(json.dumps(case))
    return folder


def _longest_stretch(quantity: float | list[float]) -> float:
    if not isinstance(quantity, list):
        return float("inf")
    return max(map(len, "".join("x" if size else " " for size in quantity).split(" ")))


def main() -> None:
    """Print each mix against the plain case, whose cost no mix can beat."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.conditions", description=__doc__)
    parser.add_argument("case", nargs="?", default="rural-mv-solar", help="a name, or a folder")
    folder = folder_of(parser.parse_args().case)
    plain = measure("Flexclear", folder, 0, runs=3)
    print_row("a third of the offers", "call, s", "against plain", "cost, EUR", "gap", "violations")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        found = {"plain": plain} | {
            name: measure("Flexclear", with_conditions(folder, mix, Path(scratch, name)), 0, runs=3)
            for name, mix in _MIXES.items()
        }
    for name, each in found.items():
        if each.call_seconds is None or plain.call_seconds is None:
            print_row(name, each.note)
            continue
        times = f"{each.call_seconds:.1f}", f"{each.call_seconds / plain.call_seconds:.1f}"
        gap = "unknown" if each.gap is None else f"{each.gap:.2%}"
        print_row(name, *times, f"{each.cost:,.2f}", gap, str(each.violations))


if __name__ == "__main__":
    main()
