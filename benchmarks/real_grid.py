"""What confidence, free taps, controllers, whole offers and three phases cost in time."""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

from benchmarks.measure import Figures, folder_of, measure, print_row

_CASES = [
    "oberrhein-uncertain",
    "rural-mv-uncertain",
    "rural-mv-taps",
    "rural-mv-controllers",
    "case300-lumpy",
    "european-lv-day",
]


def _plain(folder: Path, scratch: Path, runs: int) -> tuple[str, Figures]:
    """Measure the same case without its features, or else a bare three-phase loop over it."""
    case = json.loads((folder / "case.json").read_text())
    settings = ("uncertainty", "controls", "run_controllers")
    removed = [name for name in settings if case["grid"].pop(name, None)]
    if sum(offer.pop("indivisible", False) for offer in case["offers"]):
        removed.append("indivisible")
    if not removed:
        return "a `runpp_3ph` loop", measure("runpp_3ph loop", folder, 0, runs)
    twin = shutil.copytree(folder, scratch / "twin", copy_function=shutil.copyfile)
    twin.chmod(0o700)
    (twin / "case.json").write_text(json.dumps(case))
    return f"no `{'`, `'.join(removed)}`", measure("Flexclear", twin, 0, runs)


def main() -> None:
    """Print each case's time as a ratio, with its cost and the violations that it leaves."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.real_grid", description=__doc__)
    parser.add_argument("cases", nargs="*", default=_CASES, help="names, or folders")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    print_row("case", "against", "call, s", "ratio", "cost, EUR", "cost without", "violations")
    print("|---|---|--:|--:|--:|--:|--:|")
    for folder in map(folder_of, options.cases):
        own = measure("Flexclear", folder, 0, options.runs)
        with tempfile.TemporaryDirectory() as scratch:
            against, plain = _plain(folder, Path(scratch), options.runs)
        if own.call_seconds is None or plain.call_seconds is None:
            print_row(f"`{folder.name}`", against, own.note, plain.note)
            continue
        times = f"{own.call_seconds:.1f}", f"{own.call_seconds / plain.call_seconds:.2f}"
        costs = ("" if each.cost is None else f"{each.cost:,.2f}" for each in (own, plain))
        print_row(f"`{folder.name}`", against, *times, *costs, str(own.violations))


if __name__ == "__main__":
    main()
