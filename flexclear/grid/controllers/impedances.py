"""Short-circuit voltages that depend on the tap position."""

from collections.abc import Iterable

from pandapower.auxiliary import pandapowerNet

from flexclear.grid.controllers.records import TapDependentImpedance
from flexclear.grid.elements.tables import position_of, table_and_index


def follow_taps(net: pandapowerNet, controllers: Iterable[TapDependentImpedance]) -> None:
    """Give each of these controllers' transformers the value of the position that it has."""
    for each in controllers:
        for element in each.elements:
            table, index = table_and_index(element)
            values = net[table][each.column].astype(float)
            values.loc[index] = float(each.by_position.at(position_of(net, element)))
            net[table][each.column] = values
