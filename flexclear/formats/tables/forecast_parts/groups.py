"""Spread a forecast's series over the elements that they set."""

from collections import defaultdict
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.tables.forecast_parts.titles import FORECAST_COLUMNS, Group, Quantity
from flexclear.grid.powers.forecast import Forecast, Profile
from flexclear.model.arrays import Floats
from flexclear.model.names.elements import index_of, loosely, text_of
from flexclear.model.names.grid_names import GridNames

_VALUES_SHOWN = 8


class _Source(NamedTuple):
    series: int
    weight: float
    origin: Callable[[], str]
    """Says where in the file the series is."""


class Spread:
    """For each value that is forecast, the series that sets it and the weight on that series."""

    def __init__(self, net: pandapowerNet, names: Callable[[], GridNames]) -> None:
        self._net, self._names = net, names
        self._sources: dict[tuple[str, str], dict[int, _Source]] = defaultdict(dict)
        self._texts = cache(partial(_texts, net))
        self._rests: set[tuple[str, str, int]] = set()

    def add(
        self, series: int, subject: str | Group, quantity: Quantity, origin: Callable[[], str]
    ) -> None:
        """Let a series set its elements, or raise a ValueError. Add any `rest` after the others."""
        is_group = isinstance(subject, Group)
        kind = subject.kind if isinstance(subject, Group) else subject.partition(".")[0]
        if not (columns := [each for each in quantity.columns if each in FORECAST_COLUMNS[kind]]):
            offered = " or ".join(FORECAST_COLUMNS[kind])
            article = "an" if kind[0] in "ae" else "a"
            raise ValueError(f"{article} {kind} has no {quantity.title}; give its {offered}")
        if is_group and quantity.use == "value" and columns != ["vm_pu"]:
            raise ValueError(
                f"say how it is spread over the group: total_{quantity.title} is shared in "
                "proportion to the grid file's values, and factor multiplies each of those"
            )
        members = self._members(subject) if isinstance(subject, Group) else [index_of(subject)]
        rows = dict.fromkeys(columns, members)
        for column in columns if isinstance(subject, Group) and subject.is_rest else ():
            taken = self._sources[kind, column]
            rows[column] = [
                i for i in members if i not in taken or (kind, column, i) in self._rests
            ]
            self._rests |= {(kind, column, index) for index in rows[column]}
        weights = self._weights(kind, rows, quantity)
        for column, own, shares in zip(columns, rows.values(), weights, strict=True):
            sources = self._sources[kind, column]
            for index, weight in zip(own, shares.tolist(), strict=True):
                if index in sources:
                    twice = f"{column} of {self._names().label(f'{kind}.{index}')} occurs twice"
                    raise ValueError(
                        f"the {twice}, as {sources[index].origin()} sets it too; keep one, or "
                        "write [rest] after the wider group"
                    )
                sources[index] = _Source(series, weight, origin)

    def forecast(self, values: Floats) -> Forecast:
        """Return the profiles, given the series' values by period."""
        profiles = []
        for (kind, column), sources in self._sources.items():
            if sources:
                series, weights, _ = zip(*sources.values(), strict=True)
                block = values[:, list(series)] * np.array(weights)
                profiles.append(Profile(kind, column, np.array(list(sources)), block))
        return tuple(profiles)

    def _members(self, group: Group) -> list[int]:
        table = self._net[group.kind]
        chosen = table.in_service.to_numpy(bool)
        for column, pattern in group.conditions:
            texts = self._texts(group.kind, column)
            wildcards = pattern.replace("[", "[[]")  # Only * and ? are special.
            fitting = [text for text in texts.unique() if fnmatchcase(loosely(text), wildcards)]
            if not fitting:
                known = ", ".join(map(repr, sorted(set(texts))[:_VALUES_SHOWN]))
                raise ValueError(f"no {group.kind} has the {column} {pattern!r}; some have {known}")
            chosen = chosen & texts.isin(fitting).to_numpy()
        if not chosen.any():
            raise ValueError(f"no {group.kind} that is in service belongs to it; take it out")
        members: list[int] = table.index[chosen].tolist()
        return members

    def _weights(self, kind: str, rows: dict[str, list[int]], quantity: Quantity) -> list[Floats]:
        """Return what one unit of a series gives to these rows of each column."""
        if quantity.use == "value" and len(rows) == 1:
            return [np.ones(len(own)) for own in rows.values()]
        table = self._net[kind]
        scaling = table.scaling.to_numpy(float)
        sizes = [
            (table[column].to_numpy(float) * scaling)[table.index.get_indexer(own)]
            for column, own in rows.items()
        ]
        if quantity.use == "factor":
            return sizes
        if not len(together := np.concatenate(sizes)):
            raise ValueError(f"other columns leave no {kind} to take it; take it out")
        if not together.any() or together.min() < 0 < together.max():
            cause = "has both signs" if together.any() else "is 0"
            what, advice = f"its {quantity.title}", f"give {', '.join(rows)}"
            if quantity.use == "total":
                what = f"the group's {quantity.title.removeprefix('total_')}"
                advice = "split the group, or give each element's values"
            raise ValueError(f"{what} {cause} in the grid file, so it gives no shares; {advice}")
        return [each / together.sum() for each in sizes]


def _texts(net: pandapowerNet, kind: str, column: str) -> "pd.Series[str]":
    """Return a column of a table as text. One that the table lacks is that of each row's bus."""
    table = net[kind]
    for source, rows in ((table, table.index), (net.bus, table.bus)):
        if found := [each for each in source.columns if loosely(str(each)) == column]:
            return pd.Series(list(map(text_of, source[found[0]].loc[rows].tolist())), dtype=object)
    texts = [c for source in (table, net.bus) for c in source.select_dtypes(exclude="number")]
    known = ", ".join(dict.fromkeys(map(str, texts)))
    raise ValueError(f"no {kind} or bus has the column {column!r}; choose from {known}")
