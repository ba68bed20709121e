"""What commands show and write."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from app.cli.reporting import printable
from flexclear.formats.case_folder import read_case_with_notes
from flexclear.model.case import Case
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridWarning
from flexclear.model.names.elements import element_label
from flexclear.model.result import Result

_ELEMENTS_SHOWN = 5


def open_case(path: Path) -> Case:
    """Read a case, and say on standard error what was skipped or assumed in its tables."""
    case, notes = read_case_with_notes(path)
    for note in notes:
        print(printable(note), file=sys.stderr)
    return case


def require_writable(out: Path) -> None:
    """Check the output path, so that a bad one is refused before the work starts."""
    if out.is_dir():
        raise InputError.at("--out", f"{out} is a folder; name a file")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError.at("--out", f"cannot make {out.parent}: {error.strerror}") from error


def write_result(result: Result, currency: str, out: Path) -> None:
    """Write a result whole or not at all, and sum it up on standard error."""
    text = result.model_dump_json(indent=1) + "\n"
    if out.is_symlink() or (out.exists() and not out.is_file()):  # such as /dev/stdout
        out.write_text(text, encoding="utf-8")
    else:
        draft = out.with_name(f".{out.name}.{os.getpid()}")
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(out)
        finally:
            draft.unlink(missing_ok=True)
    print(*map(printable, summary(result, currency)), sep="\n", file=sys.stderr)


def summary(result: Result, currency: str) -> Iterator[str]:
    """Yield a few lines that say how a clearing went."""
    totals, validation = result.totals, result.validation
    mvarh = totals.reactive_volume_mvarh
    reactive = f" and {mvarh:,.3f} Mvarh" if mvarh else ""
    bought = f"{totals.volume_mwh:,.3f} MWh{reactive} for {totals.payments:,.2f} {currency}"
    if result.contracts:
        price = f"{totals.contract_cost:,.2f} {currency}"
        bought = f"the right to call {len(result.contracts):,} offers, for an expected {price}"
    yield f"{result.status.capitalize()}: bought {bought}."
    if result.shortfalls:
        yield f"Shortfall: {totals.shortfall_mwh:,.3f} MWh."
    if totals.make_whole:
        yield f"Of that, make-whole payments: {totals.make_whole:,.2f} {currency}."
    for buyer, cost in result.buyer_costs.items():
        yield f"Paid by {buyer}: {cost:,.2f} {currency}."
    if result.pools:
        yield f"Pools for the TSO: {len(result.pools):,}."
    if result.rejections:
        yield f"Offers that could not be taken at any price: {len(result.rejections)}."
    if validation:
        verdict = "Secure" if validation.secure else "NOT secure"
        counts = f"{validation.violations_before:,} before, {validation.violations_after:,} after"
        yield f"{verdict}. Violations under pandapower: {counts}."
        if validation.unvalidated_periods:
            yield f"No power flow solution in the periods {list(validation.unvalidated_periods)}."
        if validation.unsupplied_load_mw:
            yield f"Load with no supply: {validation.unsupplied_load_mw:g} MW."
        for each in validation.contingencies:
            lost = f", and {each.lost_load_mw:g} MW of load cut off" * bool(each.lost_load_mw)
            yield f"After {each.id}: {each.violations_after:,} violations{lost}."
    yield from (_warning(each, result.names) for each in result.grid_warnings)
    if (diagnostics := result.diagnostics) and diagnostics.unfinished_periods:
        cause, count = diagnostics.solver_status, len(diagnostics.unfinished_periods)
        yield f"The search stopped early ({cause}) in {count} periods, at their best safe round."


def _warning(warning: GridWarning, names: Mapping[str, str]) -> str:
    kind = "Note" if warning.is_note else "Grid warning"
    named = [element_label(each, names.get(each)) for each in warning.elements[:_ELEMENTS_SHOWN]]
    more = f" and {warning.count - len(named):,} more" * (warning.count > len(named))
    return f"{kind}: {warning.message}" + f" At {', '.join(named)}{more}." * bool(named)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None] | None]:
    """Show a clearing's progress, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = ("{task.description:<17}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)

        def show(stage: str, done: int, total: int) -> None:
            bar.update(task, description=stage, completed=done, total=total)

        yield show
