"""A period's program as an LP file, for auditors."""

from pathlib import Path

from flexclear.arrays import Ints
from flexclear.clearing.book import Book
from flexclear.clearing.needs import Rows
from flexclear.clearing.period import Period
from flexclear.clearing.program import Program


def export_program(
    folder: Path, book: Book, period: Period, program: Program, rows: Rows, shortfalls: Ints
) -> None:
    """Write `period-N.lp` with a legend. Each round overwrites it, so the last one stays."""
    from flexclear.clearing.solvers.pulp import write_lp

    needs = period.needs
    variables = [f"MW of offer {book.offers[row].id}" for row in period.offers.row]
    variables += [f"MW of shortfall on {needs.request_id(need)}" for need in shortfalls]
    notes = [f"Period {period.number}. The objective is a cost per hour."]
    notes += [f"x{column}: {meaning}" for column, meaning in enumerate(variables)]
    for row, (subject, scenario) in enumerate(zip(rows.subject, rows.scenario, strict=True)):
        after = f" after {period.scenarios[scenario].contingency}" if scenario else ""
        notes.append(f"r{row}: {needs.element(subject) or needs.request_id(subject)}{after}")
    notes.append("Further variables and rows keep the offers to their conditions and assets.")
    folder.mkdir(parents=True, exist_ok=True)
    write_lp(program, folder / f"period-{period.number}.lp", notes)
