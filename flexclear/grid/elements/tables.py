"""Copy a net's tables, and read and write the positions of its taps and shunts."""

import copy
from collections.abc import Mapping

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.model.measures import Cells, number_in, position_column, range_in


def table_and_index(element: str) -> tuple[str, int]:
    """Return the table and the index of an element such as `line.12`."""
    table, index = element.split(".")
    return table, int(index)


def copy_tables(net: pandapowerNet) -> pandapowerNet:
    """Copy the tables but not the objects in their cells, which is far faster than deepcopy."""
    twin = copy.copy(net)
    twin.update({k: v.copy() for k, v in net.items() if isinstance(v, pd.DataFrame)})
    return twin


def row_of(net: pandapowerNet, element: str) -> Cells:
    """Return an element's cells, by column."""
    table, index = table_and_index(element)
    return dict(net[table].loc[index].items())


def position_of(net: pandapowerNet, element: str) -> float:
    """Return a transformer's tap position or a shunt's step. A blank tap is at neutral."""
    row = row_of(net, element)
    position = number_in(row, position_column(element))
    return number_in(row, "tap_neutral") if pd.isna(position) else position


def position_range(net: pandapowerNet, element: str) -> tuple[float, float]:
    """Return the lowest and the highest position of a transformer or shunt, or NaN if unknown."""
    return range_in(element, row_of(net, element))


def set_positions(net: pandapowerNet, positions: Mapping[str, float]) -> None:
    """Move these transformers and shunts."""
    for element, position in positions.items():
        (table, index), column = table_and_index(element), position_column(element)
        values = net[table][column].to_numpy(float, copy=True)
        values[net[table].index.get_loc(index)] = position
        net[table][column] = values
