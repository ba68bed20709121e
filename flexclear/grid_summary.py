"""What the platform reports about an uploaded grid."""

from flexclear.fields import Model


class GridSummary(Model):
    """A grid's size, and its power flow with the file's own loads and generation."""

    buses: int
    lines: int
    transformers: int
    slacks: int
    voltage_levels_kv: tuple[float, ...]
    load_mw: float
    generation_mw: float
    max_loading_percent: float | None
    """None, like the voltages, if that power flow has no solution."""
    min_vm_pu: float | None
    max_vm_pu: float | None


class GridWarning(Model):
    """Something that does not stop a market, but may falsify it."""

    code: str
    message: str
    count: int = 0
    elements: tuple[str, ...] = ()
    """The first hundred of those concerned."""
