"""What a pandapower file holds beside its grid: its results, and the parts that are left out."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.data_checks import UNRATED
from flexclear.model.grid_summary import GridWarning

_RESULTS = {
    "bus": ("vm_pu", "va_degree"),
    "line": ("p_from_mw", "q_from_mvar"),
    "trafo": ("p_hv_mw", "q_hv_mvar"),
    "trafo3w": ("p_hv_mw", "q_hv_mvar"),
    "ext_grid": ("p_mw", "q_mvar"),
}
_NO_EFFECT = re.compile(
    r"_.*|res_.*|.*_(cost|geodata|std_types|spline|profiles)"
    r"|controller|dtypes|group|loadcases|measurement|output_writer|parameters|substation"
    r"|q_capability_curve_table"
)
_BUS_COLUMN = re.compile(r"(.+_)?bus(_dc.*)?")
_UNWATCHED_LIMITS = {
    "impedance": ("sn_mva",),
    "line_dc": ("max_i_ka",),
    "dcline": ("max_p_mw",),
    "ext_grid": ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"),
}


def is_extra(part: str) -> bool:
    """Return whether a table that no power flow needs is looked at here."""
    is_result = part.removeprefix("res_") in _RESULTS
    return is_result or part == "controller" or not _NO_EFFECT.fullmatch(part)


def keep_results(net: pandapowerNet, extras: Mapping[str, pd.DataFrame]) -> Iterator[GridWarning]:
    """Put the results of a converged run into the net, if they are of this grid and are AC."""
    saved = {t: extras.get(f"res_{t}", pd.DataFrame()) for t in _RESULTS}
    if saved["bus"].empty:
        return
    if not all(rows.index.isin(net[t].index).all() for t, rows in saved.items()):
        yield GridWarning.note("The file's results are of other elements, and are not compared.")
        return
    results = {t: _in_mw(rows, _RESULTS[t]) for t, rows in saved.items()}
    flows = np.vstack([results[table].to_numpy() for table in ("line", "trafo", "trafo3w")])
    active, reactive = np.nan_to_num(flows).any(axis=0)
    if reactive or not active:  # Else they come from a DC power flow.
        net.update({f"res_{table}": rows for table, rows in results.items()})


def left_out(extras: Mapping[str, pd.DataFrame]) -> Iterator[GridWarning]:
    """Report the tables that pandapower's power flow does not know."""
    unknown = {n: t for n, t in extras.items() if len(t) and not _NO_EFFECT.fullmatch(n)}
    at_buses = [n for n, t in unknown.items() if any(_BUS_COLUMN.fullmatch(str(c)) for c in t)]
    for name in at_buses:
        yield GridWarning.not_taken_over(
            f"The table {name[:80]!r} is left out, with its {len(unknown[name])} rows: "
            "pandapower's power flow does not know it. Model its elements in the standard tables."
        )
    if others := [repr(name[:80]) for name in unknown if name not in at_buses]:
        yield GridWarning.note(f"These tables are left out: {', '.join(others[:20])}.")


def unwatched(net: pandapowerNet) -> Iterator[GridWarning]:
    """Report the elements that are kept, but whose limits or powers do not count."""
    for table, columns in _UNWATCHED_LIMITS.items():
        rows = net[table]
        if rows.empty or not (stated := rows.columns.intersection(columns)).size:
            continue
        limits = rows[stated].apply(pd.to_numeric, errors="coerce").abs()
        if len(limited := rows.index[(limits < UNRATED).any(axis=1) & _in_service(rows)]):
            yield GridWarning.not_taken_over(
                f"No {table} is held to its {' or '.join(stated)}. Only lines, transformers, "
                "switches and buses have limits that are watched.",
                (f"{table}.{index}" for index in limited),
            )
    if len(bipolar := net.vsc_bipolar.index[_in_service(net.vsc_bipolar)]):
        yield GridWarning.not_taken_over(
            "pandapower's power flow leaves out bipolar converters. Model each as two of vsc.",
            (f"vsc_bipolar.{index}" for index in bipolar),
        )


def _in_service(rows: pd.DataFrame) -> "pd.Series[bool]":
    return ~rows.reindex(columns=["in_service"]).in_service.isin([False])


def _in_mw(rows: pd.DataFrame, columns: tuple[str, ...]) -> pd.DataFrame:
    """Return these columns as numbers. Version 1 has them in kW and kvar."""
    numbers = pd.DataFrame(np.nan, index=rows.index, columns=list(columns))
    for column in columns:
        for title, factor in (
            (column.replace("_mw", "_kw").replace("_mvar", "_kvar"), 1e-3),
            (column, 1),
        ):
            if title in rows:
                numbers[column] = pd.to_numeric(rows[title], errors="coerce") * factor
    return numbers[~numbers.index.duplicated()]
