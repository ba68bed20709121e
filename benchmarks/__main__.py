"""Run the benchmarks, and print Markdown tables."""

import argparse
import os
import platform
from pathlib import Path

from benchmarks.measure import Figures, folder_of, measure, print_row

_OWN, _LOOP, _CLASSICAL, _OPF = "Flexclear", "runpp loop", "classical, PuLP", "AC OPF"
_SMALL, _LARGE = "rural-mv-solar", "rural-mvlv-large"
_PLAN = {
    _SMALL: (_OWN, _LOOP, _CLASSICAL, _OPF),
    "meshed-hv-wind": (_OWN, _LOOP, _CLASSICAL, _OPF),
    _LARGE: (_OWN, _LOOP, _CLASSICAL, _OPF),
    f"{_LARGE}-10x-offers": (_OWN,),
    f"{_LARGE}-10x-periods": (_OWN,),
    "urban-mvlv-winter": (_OWN, _LOOP),
}


def main() -> None:
    """Measure the cases that the command line names, or all."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"case folders, or any of {', '.join(_PLAN)}")
    parser.add_argument(
        "--opf-cap", type=float, default=150, help="seconds a case; 0 leaves it out"
    )
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print_row(
        "case", "method", "process, s", "call, s", "peak, MB", "cost, EUR", "violations left", ""
    )
    print("|---|---|--:|--:|--:|--:|--:|---|")
    figures: dict[tuple[str, str], Figures] = {}
    for case in options.cases or _PLAN:
        name, folder = Path(case).name, folder_of(case)
        for contender in _PLAN.get(name, _PLAN[_SMALL]):
            if contender != _OPF or options.opf_cap:
                runs = 3 if name in (_SMALL, _LARGE) and contender in (_OWN, _LOOP) else 1
                found = figures[name, contender] = measure(contender, folder, options.opf_cap, runs)
                times = (_number(found.process_seconds, 1), _number(found.call_seconds, 1))
                sizes = (
                    _number(found.peak_mb, 0),
                    _number(found.cost, 2),
                    _number(found.violations, 0),
                )
                print_row(name, contender, *times, *sizes, found.note)
    _ratios(figures)


def _ratios(figures: dict[tuple[str, str], Figures]) -> None:
    comparisons = [
        (
            f"{_LARGE}: process time against the runpp loop",
            (_LARGE, _OWN),
            (_LARGE, _LOOP),
            "process_seconds",
        ),
        (
            f"{_SMALL}: the AC OPF's time against the call",
            (_SMALL, _OPF),
            (_SMALL, _OWN),
            "call_seconds",
        ),
        *(
            (
                f"ten times the {what}: {label}",
                (f"{_LARGE}-10x-{what}", _OWN),
                (_LARGE, _OWN),
                field,
            )
            for what in ("offers", "periods")
            for label, field in (("time of the call", "call_seconds"), ("peak memory", "peak_mb"))
        ),
    ]
    print("\n| comparison | ratio |\n|---|--:|")
    for label, above, below, field in comparisons:
        values = [getattr(figures.get(key), field, None) for key in (above, below)]
        if all(values):
            print_row(label, f"{values[0] / values[1]:.2f}")


def _number(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:,.{digits}f}"


if __name__ == "__main__":
    main()
