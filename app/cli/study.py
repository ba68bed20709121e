"""`flexclear study`: clear what-if variants of a case, and write the findings to a folder."""

import html
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from plotly.io import to_html

from app.core.schemas import validated
from app.market.studies import report
from flexclear.analysis.studies.plan import Finding, Plan, SweepPoint
from flexclear.clearing.program.solvers import SolverName
from flexclear.model.case import Case
from flexclear.model.errors import Fault, InputError
from flexclear.model.names.grid_names import GridNames


def read_points(case: Case, options: dict[str, str | None], *, enough: bool) -> list[SweepPoint]:
    """Plan a study from lists such as `0.5,1,2`. An option that is not given keeps its defaults."""
    given = {
        name: [] if text.strip() == "none" else list(map(_value, text.replace(",", " ").split()))
        for name, text in options.items()
        if text is not None
    }
    try:
        return validated(Plan, {**given, "enough": enough}).points(case.grid)
    except InputError as error:
        faults = (Fault(f"--{f.location.replace('_', '-')}", f.message) for f in error.faults)
        raise InputError(faults) from None


def run_study(
    case: Case,
    points: list[SweepPoint],
    out: Path,
    solver: SolverName,
    progress: Callable[[str, int, int], None] | None,
) -> list[Finding]:
    """Carry out the points of a plan, and write the tables and charts."""
    from flexclear.analysis.studies.runs import Study

    if out.exists() and not out.is_dir():
        raise InputError.at("--out", f"{out} is a file; name a folder")
    study, findings = Study(case, solver), []
    concentration = study.base.concentration  # Bad input shows here, before anything is written.
    out.mkdir(parents=True, exist_ok=True)
    for done, point in enumerate(points):
        if progress:
            progress(point.sweep.replace("_", " "), done, len(points))
        findings.append(study.find(point))
    document = {
        "findings": [each.model_dump(mode="json") for each in findings],
        "concentration": [each.model_dump(mode="json") for each in concentration],
    }
    findings = report.with_names(findings, _names(case).label)
    files = {
        "indicators.csv": report.indicator_table(findings, "csv"),
        "concentration.csv": report.concentration_table(concentration),
        "charts.html": "".join(_page(findings, case.session.currency)).encode(),
        "study.json": json.dumps(document, indent=1).encode(),
    }
    for name, content in files.items():
        (out / name).write_bytes(content)
    print(f"Wrote {', '.join(files)} to {out}.", file=sys.stderr)
    return findings


def _names(case: Case) -> GridNames:
    from flexclear.formats.grids.grid_file import read_grid

    return GridNames.of(read_grid(case.file(case.grid.file)).net) if case.grid else GridNames()


def _value(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word


def _page(findings: list[Finding], currency: str) -> Iterator[str]:
    """Yield a page that carries its own script, so that it opens with no network."""
    yield '<!doctype html><html lang="en"><meta charset="utf-8"><title>Flexclear study</title>'
    yield '<body style="font-family: sans-serif; max-width: 1200px; margin: 2em auto">'
    yield f"<h1>Study</h1><p>{html.escape(report.answer(findings) or '')}</p>"
    yield '<div style="display: grid; grid-template-columns: repeat(auto-fill, 580px); gap: 1em">'
    for number, chart in enumerate(report.charts(findings, currency)):
        figure: dict[str, Any] = {"data": chart["data"], "layout": chart["layout"]}
        drawn = to_html(
            figure,
            {"displayModeBar": False},
            include_plotlyjs=number == 0,
            full_html=False,
            default_height=320,
            div_id=f"chart-{number}",
            validate=False,
        )
        yield f"<section><h2>{chart['title']}</h2>{drawn}</section>"
    yield "</div></body></html>"
