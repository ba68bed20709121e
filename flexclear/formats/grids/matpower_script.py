"""The values that a MATPOWER `.m` file assigns, worked out without running it.

The grammar is assignments of matrices, names and plain arithmetic. That covers the statements
with which distribution feeders turn their ohms and kW into per unit and MW.
"""

import re
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from flexclear.formats.grids.matlab_text import STRING, MatlabText
from flexclear.model.arrays import Floats, Ints

Variables: TypeAlias = dict[str, Floats | list[str]]
"""Matrices, and lists of texts, under their full names such as `mpc.bus`."""

_NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_NUMBER = r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_PLAIN_ROW = rf"[-+]?(?>{_NUMBER})(?:[ \t,]++[-+]?(?>{_NUMBER}))*+[ \t,]*+(?=[;\n\]])"
_END_OF_FILE = r"\Z"
_MAX_COMPUTED_CELLS = 100_000_000

_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS: dict[str, Callable[[Floats], Any]] = {
    name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan", "asin", "acos", "atan")
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}

# What MATPOWER's index functions return, in their order, which is not always the columns' order.
_INDEX_FUNCTIONS = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        (*range(1, 5), *range(1, 18)),
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
        "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        (*range(1, 11), *range(22, 26), *range(11, 22)),
    ),
}


def script_variables(source: str) -> Variables:
    """Return what a case file assigns. Any other statement is refused by its line."""
    text = MatlabText(source)
    try:
        with np.errstate(all="ignore"):  # What is not a number is named later, by row and column.
            return _Script(text).read()
    except RecursionError as error:
        raise text.refusal("brackets are nested too deeply; write the number itself") from error


class _Script:
    """A recursive-descent parser that computes as it goes. Every number is a 2-D array."""

    def __init__(self, text: MatlabText) -> None:
        self._text = text
        self._variables: Variables = {}
        self._computed_cells = 0

    def read(self) -> Variables:
        text = self._text
        text.take(r"\s*function\b.*")
        while text.take(r"[\s;,]*") is not None and not text.sees(_END_OF_FILE):
            if text.take(r"(?:(?:return|end|endfunction)\b[\s;]*)+\Z"):
                break
            self._statement()
            text.expect(r"[;,\n]")
        return self._variables

    def _statement(self) -> None:
        text = self._text
        if text.take(r"define_constants\b"):
            for names, columns in _INDEX_FUNCTIONS.values():
                self._name_columns(names.split(), columns)
        elif outputs := text.take(r"\[[\w\s,~]*\]"):
            text.expect("=")
            function = text.expect(rf"(?:{'|'.join(_INDEX_FUNCTIONS)})\b")
            text.take(r"\(\s*\)")
            self._name_columns(re.findall(r"\w+|~", outputs), _INDEX_FUNCTIONS[function][1])
        else:
            self._assignment(text.expect(rf"{_NAME}(?=\s*[=(])"))

    def _name_columns(self, names: list[str], columns: tuple[int, ...]) -> None:
        for name, column in zip(names, columns, strict=False):
            self._variables[name] = _scalar(column)

    def _assignment(self, name: str) -> None:
        text = self._text
        if text.take(r"\("):
            target = self._matrix_named(name)
            cells = self._subscripts(target)
            text.expect("=")
            value = self._sum()
            if value.size != 1 and value.shape != target[cells].shape:
                raise text.refusal("the two sides differ in size; make them equal")
            target[cells] = value
            return
        text.expect("=")
        if text.take(r"\{"):
            self._variables[name] = self._cell_array()
        elif string := text.take(STRING):
            self._variables[name] = [_unquoted(string)]
        else:
            self._variables[name] = self._counted(self._sum().copy())

    def _cell_array(self) -> list[str]:
        items = []
        while self._text.take(r"[\s;,]*") is not None and not self._text.take(r"\}"):
            string = self._text.take(STRING)
            items.append(_unquoted(string) if string else self._text.expect(rf"[-+]?{_NUMBER}"))
        return items

    def _sum(self, *, in_matrix: bool = False) -> Floats:
        text = self._text
        value = self._product()
        # In a matrix, `1 -2` is two cells, while `1 - 2` and `1-2` are one.
        while not (in_matrix and text.touches(r"\s+[-+]\S")) and (sign := text.take(r"[-+]")):
            value = self._apply(sign, value, self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while operator := self._text.take(r"\.?[*/]"):
            value = self._apply(operator, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        if sign := self._text.take(r"[-+]"):
            return self._apply(sign, _scalar(0), self._signed(operand))
        return operand()

    def _power(self) -> Floats:
        value = self._operand()
        while operator := self._text.take(r"\.?\^"):
            value = self._apply(operator, value, self._signed(self._operand))
        return value

    def _operand(self) -> Floats:
        text = self._text
        if number := text.take(rf"{_NUMBER}(?!\w|\.\d)"):
            return _scalar(float(number))
        if text.take(r"\["):
            return self._matrix()
        if text.sees(r"\("):
            return self._in_parentheses()
        name = text.expect(_NAME)
        if name not in self._variables and name in _CONSTANTS:
            return _scalar(_CONSTANTS[name])
        if name not in self._variables and name in _FUNCTIONS:
            return self._counted(_FUNCTIONS[name](self._in_parentheses()))
        matrix = self._matrix_named(name)
        if text.touches(r"\(") and text.take(r"\("):
            return matrix[self._subscripts(matrix)]
        return matrix

    def _in_parentheses(self) -> Floats:
        self._text.expect(r"\(")
        value = self._sum()
        self._text.expect(r"\)")
        return value

    def _matrix(self) -> Floats:
        text = self._text
        rows: list[list[float]] = []
        while text.take(r"[\s;]*") is not None and not text.take(r"\]"):
            if text.sees(_END_OF_FILE):
                raise text.refusal("the file ends inside a matrix; close it with ], or save again")
            row = self._row()
            if rows and len(row) != len(rows[0]):
                raise text.refusal(
                    f"this row has {len(row)} values and the first has {len(rows[0])}; "
                    "give each row the same columns, and write decimals with a point"
                )
            rows.append(row)
        return np.array(rows, dtype=float, ndmin=2)

    def _row(self) -> list[float]:
        if plain := self._text.take(_PLAIN_ROW):  # Nearly all rows are, and this is far faster.
            return [float(cell) for cell in plain.replace(",", " ").split()]
        row = []
        while not self._text.sees(r"[;\n\]]"):
            row.append(self._number(self._sum(in_matrix=True)))
            self._text.take(",")
        return row

    def _subscripts(self, matrix: Floats) -> tuple[Ints, ...]:
        rows = self._subscript(matrix.shape[0])
        self._text.expect(",")
        columns = self._subscript(matrix.shape[1])
        self._text.expect(r"\)")
        self._count(rows.size * columns.size)
        return np.ix_(rows, columns)

    def _subscript(self, size: int) -> Ints:
        if self._text.take(":"):
            return np.arange(size)
        places = self._sum().ravel()
        if self._text.take(":"):
            first, last = self._number(places), self._number(self._sum())
            places = np.arange(max(first, 0), min(last, size + 1) + 1)
        if not np.isin(places, np.arange(1, size + 1)).all():
            raise self._text.refusal(f"an index lies outside the matrix; use 1 to {size}")
        return places.astype(np.int64) - 1

    def _apply(self, operator: str, left: Floats, right: Floats) -> Floats:
        scalars = left.size == 1, right.size == 1
        # Beyond these cases, MATLAB's *, / and ^ are matrix algebra.
        by_cell = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(operator, True)
        if not by_cell or not (any(scalars) or left.shape == right.shape):
            raise self._text.refusal()
        return self._counted(_OPERATORS[operator[-1]](left, right))

    def _matrix_named(self, name: str) -> Floats:
        value = self._variables.get(name)
        if not isinstance(value, np.ndarray):
            raise self._text.refusal()
        return value

    def _number(self, value: Floats) -> float:
        if value.size != 1:
            raise self._text.refusal()
        return float(value.item())

    def _counted(self, value: Floats) -> Floats:
        self._count(value.size)
        return value

    def _count(self, cells: int) -> None:
        self._computed_cells += cells
        if self._computed_cells > _MAX_COMPUTED_CELLS:
            raise self._text.refusal("the file computes too much; write it out with savecase")


def _scalar(value: float) -> Floats:
    return np.array([[value]], dtype=float)


def _unquoted(string: str) -> str:
    return string[1:-1].replace(string[0] * 2, string[0]).strip()
