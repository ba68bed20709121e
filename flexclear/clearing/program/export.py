"""Write the program of some coupled periods as an LP file, for auditors."""

from pathlib import Path

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.program.allocation import MarketProgram


def export_program(folder: Path, book: Book, group: CoupledPeriods, built: MarketProgram) -> None:
    """Write `period-N.lp` with a legend. Each round overwrites it, so the last one stays."""
    from flexclear.clearing.program.solvers.pulp import write_lp

    needs, notes = group.stage.needs, ["The objective is a cost per hour."]
    for period, part, rows, where, shortfalls, steps in zip(
        group.periods,
        group.parts,
        built.rows,
        built.slices,
        built.shortfalls,
        built.steps,
        strict=True,
    ):
        notes.append(f"Period {period.number}")
        for column, row in enumerate(period.offers.row, part.start):
            kind = "the rebound of offer" if book.rebound[row] else "offer"
            notes.append(f"x{column}: MW of {kind} {book.offers[book.source[row]].id}")
        for column, elements in zip(steps, group.controls.elements, strict=True):
            notes.append(f"x{column}: steps of {' and '.join(elements)} from the given position")
        for need, column in shortfalls.items():
            notes.append(f"x{column}: MW of shortfall on {needs.request_id(need)}")
        for row, (subject, scenario) in enumerate(zip(rows.subject, rows.scenario, strict=True)):
            after = period.scenarios[scenario].label if scenario else ""
            name = needs.element(subject) or needs.request_id(subject)
            notes.append(f"r{where.start + row}: {name}{after}")
    notes.append("Further variables and rows keep the offers to their conditions and assets.")
    first, last = group.periods[0].number, group.periods[-1].number
    name = f"period-{first}" if first == last else f"periods-{first}-to-{last}"
    level = f"-level-{group.stage.level}" if group.stage.level else ""
    folder.mkdir(parents=True, exist_ok=True)
    write_lp(built.program, folder / f"{name}{level}.lp", notes)
