"""What commands show and write."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from app.cli.reporting import printable
from flexclear.analysis import digest
from flexclear.formats.case_folder import read_case_with_notes
from flexclear.model.case import Case
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridWarning
from flexclear.model.names.elements import element_label
from flexclear.model.result import Result
from flexclear.model.uncertainty import percent
from flexclear.model.validation import RiskReport, Validation
from flexclear.model.verdict import with_verdict

_ELEMENTS_SHOWN, _SETTINGS_SHOWN = 5, 8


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
    if moved := len(digest.elements_set(result)):
        bought += f", and set {moved:,} of the grid's own taps and shunts"
    yield f"{result.status.capitalize()}: bought {bought}."
    if totals.make_whole:
        yield f"Of that, make-whole payments: {totals.make_whole:,.2f} {currency}."
    if result.shortfalls:
        yield f"Shortfall: {totals.shortfall_mwh:,.3f} MWh."
        yield from _missing_flexibility(result)
    for buyer, cost in result.buyer_costs.items():
        yield f"Paid by {buyer}: {cost:,.2f} {currency}."
    if result.pools:
        yield f"Pools for the TSO: {len(result.pools):,}."
    if result.rejections:
        yield f"Offers that could not be taken at any price: {len(result.rejections)}."
    if validation:
        yield from _validation(validation, result.names)
    yield from digest.comparisons(result, currency)
    yield from _schedule(result)
    if totals.step_cost:
        yield f"The steps cost {totals.step_cost:,.2f} {currency}."
    yield from (_warning(each, result.names) for each in result.grid_warnings)
    if (diagnostics := result.diagnostics) and diagnostics.unfinished_periods:
        cause, count = diagnostics.solver_status, len(diagnostics.unfinished_periods)
        yield f"The search stopped early ({cause}) in {count} periods, at their best safe round."


def _validation(validation: Validation, names: Mapping[str, str]) -> Iterator[str]:
    # A result from an earlier release has no verdict in words.
    verdict = (validation.verdict or with_verdict(validation).verdict).replace("not", "NOT", 1)
    counts = f"{validation.violations_before:,} before, {validation.violations_after:,} after"
    yield f"{verdict[0].upper()}{verdict[1:]}. Violations under pandapower: {counts}."
    if validation.unvalidated_periods:
        yield f"No power flow solution in the periods {list(validation.unvalidated_periods)}."
    if validation.unsupplied_load_mw:
        yield f"Load with no supply: {validation.unsupplied_load_mw:g} MW."
    for each in validation.contingencies:
        lost = f", and {each.lost_load_mw:g} MW of load cut off" * bool(each.lost_load_mw)
        yield f"After {each.id}: {each.violations_after:,} violations{lost}."
    for report in validation.forecasts:
        yield f"In the forecast {report.id}: {report.violations_after:,} violations."
    if validation.phases == 3:
        worst = digest.worst_values(validation.after, validation.worst_phases_after)
        told = (f"{w.title.lower()} {w.value:,.{w.digits}f} {w.unit} on {w.phase}" for w in worst)
        yield f"Worst phases: {', '.join(told) or 'no reading'}."
    if validation.risk and digest.highest_risk(validation) is not None:
        yield from _risk(validation.risk, names)


def _risk(report: RiskReport, names: Mapping[str, str]) -> Iterator[str]:
    limits, allowed = digest.risks_by_limit(report), percent(1 - report.confidence)
    if not limits:
        yield "No limit is near its bound."
        return
    noise = f"give or take the noise of {report.draws:,} draws"
    yield f"Highest risks left, where {allowed} is allowed, {noise}:"
    lines = [
        f"{_label(each.element, names)}{f' after {each.contingency}' * bool(each.contingency)}: "
        f"{each.risk:.1%} in period {each.period}{', TOO HIGH' * each.too_high}"
        for each, *_ in limits
    ]
    yield from _first(lines, _ELEMENTS_SHOWN)


def _missing_flexibility(result: Result) -> Iterator[str]:
    yield from filter(None, [digest.what_would_meet_the_needs(result)])
    lines = [
        f"{_label(f'bus.{each.bus}', result.names)}{f', phase {each.phase}' * bool(each.phase)}: "
        f"up to {each.peak:,g} MW {each.direction}"
        for each in digest.missing_by_bus(result)
    ]
    yield from _first(lines, _ELEMENTS_SHOWN)


def _schedule(result: Result) -> Iterator[str]:
    lines = []
    for each in digest.schedule(result):
        if each.position != each.given:
            first, last = each.periods[0], each.periods[-1]
            when = f"period {first}" if first == last else f"periods {first} to {last}"
            who = ", ".join(_label(element, result.names) for element in each.elements)
            lines.append(f"{who}: {each.position} in place of {each.given}, in {when}")
    yield from _first(lines, _SETTINGS_SHOWN)


def _first(lines: list[str], most: int) -> Iterator[str]:
    yield from (f"  {line}" for line in lines[:most])
    if lines[most:]:
        yield f"  and {len(lines) - most:,} more, in the result"


def _label(element: str, names: Mapping[str, str]) -> str:
    return element_label(element, names.get(element))


def _warning(warning: GridWarning, names: Mapping[str, str]) -> str:
    kind = "Note" if warning.is_note else "Grid warning"
    named = [_label(each, names) for each in warning.elements[:_ELEMENTS_SHOWN]]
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
