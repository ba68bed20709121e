"""Tell of whatever a model holds that the reader never looked at.

Nothing here lists what matters. The lists are of what is known to bear on no balanced power flow
and no limit, so a class or an attribute that nobody foresaw is reported.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

from flexclear.formats.grids.cgmes.draft import Draft
from flexclear.formats.grids.cgmes.objects import CimObject
from flexclear.model.grid_summary import GridWarning


def _any_of(patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(re.sub(r"#.*", "", patterns).split()))


_HARMLESS_CLASSES = _any_of(
    r"""
    # Containers, groups and labels
    BaseVoltage Substation VoltageLevel Bay Line (Sub)?GeographicalRegion (Sub)?LoadArea
    \w+LoadGroup \w+Plant
    BoundaryPoint BusNameMarker ReportingGroup EquivalentNetwork EnergySchedulingType Name\w*
    ControlArea\w* TieFlow FossilFuel HydroPump GrossToNetActivePowerCurve
    # What is told of with the element that uses it, and does nothing without one
    (Connectivity|Topological)Node \w*GeneratingUnit (Battery|PhotoVoltaic)Unit
    PowerElectronicsWindUnit OperationalLimit(Set|Type) (Regulating|TapChanger)Control
    \w+CapabilityCurve CurveData \w+TapChangerTable
    # Equipment that carries no balanced current
    BusbarSection Junction Ground GroundDisconnector GroundingImpedance PetersenCoil MutualCoupling
    (Current|Potential)Transformer SurgeArrester WaveTrap FaultIndicator PostLineSensor
    # The DC side, which is told of with its converters
    (ACDCConverter)?DC\w+ PerLengthDCLineParameter
    # Measurements, schedules, maps and results
    (Analog|Accumulator|Discrete|(String)?Measurement|ValueAlias)\w* ValueToAlias
    \w*Command SetPoint
    \w+Schedule RegularTimePoint Season DayType Location PositionPoint CoordinateSystem Diagram\w*
    Sv(Voltage|PowerFlow|Status|Switch|TapStep|ShuntCompensatorSections) TopologicalIsland
    """
)
_PARTS = _any_of(r"LoadResponseCharacteristic \w+TablePoint NonlinearShuntCompensatorPoint")
"""These do nothing unless an element uses them, and then each of their attributes counts."""
_HARMLESS_ATTRIBUTES = _any_of(
    r"""
    # Labels, and references to owners and groups
    name shortName aliasName description mRID energyIdentCodeEic aggregate type
    EquipmentContainer BaseVoltage Substation LoadGroup EquivalentNetwork EnergySchedulingType
    OperationalLimit(Set|Type) PowerTransformer TransformerEnd \w+TapChangerTable
    NonlinearShuntCompensator TopologicalNode
    # Faults, earthing and dynamics
    [rxgb][02](ch|PerSection)? [rx]n [rx]ground grounded connectionKind earthing\w* ikk mu ikSecond
    (positive|negative|zero)[RX](12|21) (max|min)(InitialSymShCCurrent|[RZ][01]To[XZ][01]Ratio)
    shortCircuit\w+ beforeSh\w+ highSideMinOperatingU isPartOfGeneratorUnit voltageFactor
    operationalValuesConsidered satDirect\w+ voltageRegulationRange varistor\w+ governorSCD
    iaIrRatio rxLockedRotorRatio converterFedDrive reversible [pq]FrequencyExponent
    # Nameplates and normal states, which the scenario overrides
    rated(S|U|PowerFactor|MechanicalPower) efficiency nominal(Frequency|Speed|Voltage)
    polePairNumber
    (min|max)P pM(in|ax) [pq]fixed(Pct)? operatingMode qPercent maximumSections retained locked
    # Regulators, which are told of where they are enabled
    ltcFlag tculControlMode neutralU aVRDelay switchOn(Count|Date) voltageSensitivity
    """
)
_FAULT_DATA = {"SynchronousMachine": ("r",), "EquivalentInjection": ("r", "x")}
_NEUTRAL_VALUE = re.compile(r"-?0*(\.0*)?(e[-+]?\d+)?|false|.*PhaseCode\.ABCN?", re.IGNORECASE)
_ROUNDING_MVA = 1e-3
_MOST_LISTED = 20


def left_out(draft: Draft) -> Iterator[GridWarning]:
    """Yield one warning for unread objects, and one for unread attributes of the others."""
    objects: dict[str, list[CimObject]] = defaultdict(list)
    attributes: dict[str, list[CimObject]] = defaultdict(list)
    for each in draft.model.objects.values():
        if each.kind == "Terminal":
            equipment = each.link("ConductingEquipment")
            if equipment in draft.place and not _is_neutral(each.values.get("phases", "")):
                attributes["Terminal.phases"].append(equipment)
        elif _HARMLESS_CLASSES.fullmatch(each.kind):
            continue
        elif each in draft.place or (each.read and not each.terminals):
            for name in _unread(each):
                attributes[f"{each.kind}.{name}"].append(each)
        elif not _is_idle(each):
            objects[each.kind].append(each)
    if objects:
        message = f"These objects are missing from the power flow and its limits: {_list(objects)}."
        yield GridWarning.not_taken_over(message)
    if attributes:
        concerned = draft.elements([each for group in attributes.values() for each in group])
        message = f"These attributes are not taken over: {_list(attributes)}."
        yield GridWarning.not_taken_over(message, concerned)


def _is_idle(unread: CimObject) -> bool:
    if unread.kind == "SvInjection":  # What the file's own power flow could not balance.
        return not any(abs(unread.number(f"{power}Injection")) > _ROUNDING_MVA for power in "pq")
    return bool(_PARTS.fullmatch(unread.kind))


def _is_neutral(value: str) -> bool:
    return bool(_NEUTRAL_VALUE.fullmatch(value))


def _unread(each: CimObject) -> Iterator[str]:
    for name in each.values.keys() - {*each.read, *_FAULT_DATA.get(each.kind, ())}:
        if not (_HARMLESS_ATTRIBUTES.fullmatch(name) or _is_neutral(each.values[name])):
            yield name


def _list(groups: dict[str, list[CimObject]]) -> str:
    parts = [
        f"{len(group)} {title:.80} (such as {group[0].name or group[0].mrid:.60})"
        for title, group in sorted(groups.items())
    ]
    more = [f"and {len(parts) - _MOST_LISTED} more kinds"] * (len(parts) > _MOST_LISTED)
    return ", ".join([*parts[:_MOST_LISTED], *more])
