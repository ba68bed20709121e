"""The entry of a net in which Flexclear keeps plain data, so that it is stored and frozen too."""

from typing import TypeVar

from pandapower.auxiliary import pandapowerNet
from pydantic import TypeAdapter, ValidationError

from flexclear.model.errors import InputError

OWN_ENTRY = "flexclear"

T = TypeVar("T")


def keep(net: pandapowerNet, key: str, shape: TypeAdapter[T], value: T) -> None:
    """Write a value into the net, beside what is kept there already."""
    net[OWN_ENTRY] = {**net.get(OWN_ENTRY, {}), key: shape.dump_python(value, mode="json")}


def kept(net: pandapowerNet, key: str, shape: TypeAdapter[T]) -> T | None:
    """Return what `keep` wrote under this key, or None if it wrote nothing."""
    if key not in net.get(OWN_ENTRY, {}):
        return None
    try:
        return shape.validate_python(net[OWN_ENTRY][key])
    except ValidationError as error:
        raise InputError.at(OWN_ENTRY, "this entry of the net is damaged; delete it") from error
