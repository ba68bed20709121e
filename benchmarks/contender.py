"""Run one contender on one case in this process, and print its figures as JSON."""

import json
import logging
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any


def _flexclear(folder: Path) -> dict[str, Any]:
    """Do what `flexclear clear` does, down to writing the result."""
    from app.cli.output import write_result
    from flexclear import clear, read_case

    case = read_case(folder)
    began = time.perf_counter()
    result = clear(case)
    seconds = time.perf_counter() - began
    with tempfile.TemporaryDirectory() as scratch:
        write_result(result, "EUR", Path(scratch, "result.json"))
    assert result.validation
    assert result.diagnostics
    before, rounds = result.validation.violations_before, result.diagnostics.rounds
    return {
        "call_seconds": seconds,
        "cost": result.totals.bid_cost,
        "violations": result.validation.violations_after,
        "gap": result.diagnostics.gap,
        "note": f"{before:,} before, {rounds} rounds",
    }


def _rival(name: str, folder: Path, cap_seconds: float) -> dict[str, Any]:
    from benchmarks.rivals import RIVALS, Study

    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    study = Study(folder)
    began = time.perf_counter()
    figures = RIVALS[name](study, cap_seconds)
    return {"call_seconds": time.perf_counter() - began} | figures


if __name__ == "__main__":
    contender, case_folder, cap = sys.argv[1], Path(sys.argv[2]), float(sys.argv[3])
    own = contender == "Flexclear"
    print(json.dumps(_flexclear(case_folder) if own else _rival(contender, case_folder, cap)))
