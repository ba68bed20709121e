"""From a name, an id or an index to one element, and from one version of a grid to the next."""

import gzip
import json
import random

import pandapower as pp
import pytest
from pandapower.toolbox import drop_lines, reindex_elements

from flexclear import InputError, clear, read_case
from flexclear.formats.case_folder import read_case_with_notes
from flexclear.formats.grids.grid_file import write_grid
from flexclear.grid.areas import holders
from flexclear.model.grid_settings import Area
from flexclear.model.names.elements import NamedElement, elements_in, stored_tables
from flexclear.model.names.grid_names import GridNames
from flexclear.model.names.references import WITH_LIMITS
from flexclear.model.names.versions import match_elements
from tests.support.cases import START
from tests.support.grids import add_line, feeder
from tests.support.named import MILL_ID, named_feeder, named_json, renumbered, with_auxiliary_mill

BUS = ["bus"]
NAMES = GridNames.of(named_feeder())


def buses(*names):
    return GridNames(NamedElement(f"bus.{n}", name, (), (), 20.0) for n, name in enumerate(names))


def refusal(names, text, kinds=BUS):
    with pytest.raises(ValueError, match=r".") as error:
        names.find(text, kinds)
    return str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        *(
            3,
            "3",
            "bus.3",
            " BUS.3 ",
            "Mill",
            " mILL\N{NO-BREAK SPACE}",
            "bus.Mill",
            "mill (bus.3)",
        ),
        *(MILL_ID, f"_{MILL_ID}", f"#_{MILL_ID}", f"urn:uuid:{MILL_ID.upper()}"),
    ],
)
def test_each_way_of_writing_a_bus_finds_it(text):
    assert NAMES.find(text, BUS) == "bus.3"


def test_an_accent_is_the_same_however_it_is_encoded_and_is_suggested_if_left_out():
    assert NAMES.find("Su\N{COMBINING DIAERESIS}d", BUS) == "bus.1"
    assert "did you mean Süd (bus.1)" in refusal(NAMES, "Sud")


def test_a_bare_number_that_is_an_index_and_ends_a_name_is_refused_with_both():
    assert "Bus 4 (bus.2) at 20 kV; Bus 9 (bus.4) at 20 kV" in refusal(NAMES, "4")
    assert (NAMES.find(4, BUS), NAMES.find("bus.4", BUS)) == ("bus.4", "bus.4")
    assert "has no bus 9; did you mean Bus 9 (bus.4)?" in refusal(NAMES, "9")


def test_a_number_is_taken_where_its_readings_agree_or_it_has_only_one():
    names = buses("Bus 0", "1001", "0", "Bus 3", "Spare 3")
    assert [names.find(text, BUS) for text in ("1001", "3", "4")] == ["bus.1", "bus.3", "bus.4"]
    assert "0 (bus.2) at 20 kV; Bus 0 (bus.0)" in refusal(names, "0")
    assert "has no line, trafo, switch or bus 2" in refusal(NAMES, "2", WITH_LIMITS)


def test_case_and_spaces_count_only_where_they_tell_two_apart():
    names = buses("North", "NORTH", "a b", "a  b")
    found = [names.find(text, BUS) for text in ("North", " NORTH", "A B", "a  b")]
    assert found == ["bus.0", "bus.1", "bus.2", "bus.3"]
    assert "North (bus.0) at 20 kV; NORTH (bus.1)" in refusal(names, "north")


def test_a_name_of_several_kinds_is_settled_by_the_field_or_refused_with_their_places():
    assert (NAMES.find("Mill", ["load"]), NAMES.find("Mill", WITH_LIMITS)) == ("load.1", "bus.3")
    assert "Mill (bus.3) at 20 kV; Mill (load.1) at Mill" in refusal(NAMES, "Mill", ["bus", "load"])
    assert refusal(NAMES, "Mill Lane") == refusal(NAMES, "line.1") == "Mill Lane (line.1) is no bus"


def test_an_index_means_that_index_and_every_label_leads_back_whatever_the_names():
    draw, parts = (
        random.Random(1),
        ["bus.1", "(bus.2)", "A", "a", " ", "1", "2", ".", '"', "=", "ß"],
    )
    names = buses(*("".join(draw.choices(parts, k=draw.randrange(4))).strip() for _ in range(300)))
    for element in names.elements:
        assert names.find(element, BUS) == names.find(names.label(element), BUS) == element


def test_a_label_from_before_a_renumbering_is_refused():
    stale = refusal(GridNames.of(renumbered()), "Mill (bus.3)")
    assert "whose bus.3 is called 'Bus 9'" in stale


def test_a_part_of_the_grid_tells_nothing_of_the_rest():
    own = NAMES.restricted({"bus.4", "line.2", "line.3"}, "your area")
    for foreign, absent in (("Mill Lane", "Moor Lane"), ("line.1", "line.8"), (MILL_ID, "x")):
        said = [refusal(own, text, WITH_LIMITS).split(";")[1:] for text in (foreign, absent)]
        assert said[0] == said[1] != []
    assert own.place("line.3") == "between Bus 9 and another area"
    assert (own.find("4", BUS), list(own.search("mill", WITH_LIMITS))) == ("bus.4", [])


def test_a_stored_grid_has_the_names_of_its_net_even_if_those_are_numbers_or_missing():
    net = named_feeder()
    net.bus["name"] = [1001, 1002.0, None, float("nan"), " two\nlines "]
    stored = list(elements_in(stored_tables(gzip.decompress(write_grid(net)))))
    assert stored == list(GridNames.of(net).elements.values())
    assert [each.name for each in stored[:5]] == ["1001", "1002", "", "", "two lines"]


def test_a_sentence_gets_each_name_once():
    said = NAMES.in_text("See line.1, T1 (trafo.0), line.77 and bus.3.")
    assert said == "See Mill Lane (line.1), T1 (trafo.0), line.77 and Mill (bus.3)."


def followed(old, new, moved=None):
    same = {bus: bus for bus in old.bus.index} | (moved or {})
    return match_elements(GridNames.of(old), GridNames.of(new), same)


@pytest.mark.parametrize("has_names", [True, False])
def test_elements_follow_a_renumbering_by_their_names_or_their_ends(has_names):
    old, new = named_feeder(), renumbered()
    for net in () if has_names else (old, new):
        net.line["name"], net.load["name"] = [f"Line {n}" for n in net.line.index], None
    found = followed(old, new, {3: 4, 4: 3})
    changed = {was: now for was, now in found.items() if was != now and "bus" not in was}
    assert changed == {f"{k}.{n}": f"{k}.{3 - n}" for k in ("line", "load") for n in (1, 2)}
    assert found.keys() == GridNames.of(old).elements.keys()


def test_an_element_that_is_gone_or_has_a_twin_is_not_followed_to_another():
    old, new = feeder(), feeder()
    for net in (old, new):
        add_line(net, 1, 2)
    assert followed(old, new)["line.4"] == "line.4"
    drop_lines(new, [0, 1])
    reindex_elements(new, "line", lookup={4: 0, 2: 1})
    found = followed(old, new)
    assert [found.get(f"line.{n}") for n in range(5)] == [None, None, "line.1", "line.3", None]


def test_a_renamed_element_keeps_its_index_and_a_moved_one_its_name():
    new = named_feeder()
    new.line.loc[1, "name"], new.load.loc[0, "bus"] = "Mill Road", 4
    found = followed(named_feeder(), new)
    assert (found["line.1"], found["load.0"]) == ("line.1", "load.0")


def test_a_name_that_others_share_or_that_was_handed_on_leads_nowhere():
    old, new = named_feeder(), named_feeder()
    old.load["name"] = new.load["name"] = "House"
    new.load.loc[0, "bus"] = 1
    new.line.loc[[1, 2], "name"] = "<b>Spur</b>", "Mill Lane"
    assert {"load.0", "line.1", "line.2"}.isdisjoint(followed(old, new))


def case_in(folder, grid=None, files=None, **lists):
    session = {"start": START, "period_minutes": 60, "periods": 1, "shortfall_price": 5000}
    document = {
        "format": 1,
        "session": session,
        "grid": {"file": "grid.json"} | (grid or {}),
        "assets": [{"id": "a", "provider": "p", "bus": "Mill"}],
        "requests": [{"id": "r", "element": "mill lane"}],
        "offers": [{"id": "o", "asset": "a", "direction": "up", "quantity": 2, "price": 50}],
    }
    (folder / "grid.json").write_bytes(named_json())
    (folder / "case.json").write_text(json.dumps(document | lists))
    for name, text in (files or {}).items():
        (folder / name).write_text(text, encoding="utf-8")
    return read_case(folder)


def test_a_case_by_name_is_the_case_by_index(tmp_path):
    def case(switch, trafo, spur, ring, bus, far, **lists):
        grid = {
            "switches": {switch: "open"},
            "taps": {trafo: -1},
            "outages": [{"element": ring}],
            "contingencies": [{"id": "c", "elements": [spur]}],
            "earlier_awards": [{"bus": far, "p_mw": 0.1}],
            "areas": [{"buyer": "d"}, {"buyer": "e", "buses": [bus], "elements": [spur]}],
        }
        return case_in(tmp_path, grid, **lists)

    by_name = case("ring", "T1", "<b>Spur</b>", '=E01+Q0; "tie"', "Bus 9", MILL_ID)
    assets, requests = [{"id": "a", "provider": "p", "bus": 3}], [{"id": "r", "element": "line.1"}]
    indices = "switch.0", "trafo.0", "line.2", "line.3", 4, 3
    assert by_name == case(*indices, assets=assets, requests=requests)


def test_a_case_by_name_clears_and_its_result_has_the_names(tmp_path):
    result = clear(case_in(tmp_path))
    net = named_feeder()
    pp.create_sgen(net, 3, result.activations[0].quantity)
    pp.runpp(net, numba=False)
    assert net.res_line.loading_percent[1] == pytest.approx(100, abs=0.1)
    assert result.names == {"line.1": "Mill Lane"}


def test_a_case_places_no_asset_at_an_auxiliary_bus(tmp_path):
    case = case_in(tmp_path, files={"grid.json": with_auxiliary_mill().decode()})
    with pytest.raises(InputError, match=r"assets\[0\].bus: Mill \(bus.3\) exists only in the"):
        clear(case)


def test_a_column_of_numbers_holds_indices_and_among_names_a_number_may_be_ambiguous(tmp_path):
    def placed(*cells):
        rows = "".join(f"{name};p;{cell}\n" for name, cell in zip("ab", cells, strict=True))
        case = case_in(tmp_path, files={"a.csv": f"id;provider;bus\n{rows}"}, assets="a.csv")
        return [asset.bus for asset in case.assets]

    assert (placed("4", "3,0"), placed("Bus 4", "3")) == ([4, 3], [2, 3])
    with pytest.raises(
        InputError, match=r"a.csv: row 3, column 'bus': '4' may mean: Bus 4 \(bus.2"
    ):
        placed("Mill", "4")


def test_what_is_skipped_in_a_cases_tables_is_told(tmp_path):
    files = {
        "f.csv": f"time,Mill [MW]\n{START},1\nTotal,1",
        "a.csv": "id,provider,bus,\na,p,3,old site",
    }
    result = clear(case_in(tmp_path, {"forecast": "f.csv"}, files, assets="a.csv"))
    assert [each.message for each in result.grid_warnings] == ["f.csv: Skipped as totals: row 3."]
    [note] = read_case_with_notes(tmp_path)[1]
    assert note.startswith("a.csv: Remarks under no title")


def test_a_rated_switch_belongs_to_the_area_of_its_bus():
    net, areas = named_feeder(), [Area(buyer="east"), Area(buyer="west", buses=[4])]
    net.switch["in_ka"] = 0.1
    assert holders(net, areas)["switch.0"] == areas[1:]


def test_a_cases_faulty_names_are_all_refused_at_their_places(tmp_path):
    grid = {"taps": {"T1": 1, "trafo.0": 2}, "switches": {"Mill Lane": "open"}}
    table = 'id,element,direction,quantity\nr,"High St, north",,\ns,Mil Lane,,\nt,Mill,up,1\n'
    with pytest.raises(InputError) as error:
        case_in(tmp_path, grid, {"r.csv": table}, requests="r.csv")
    assert [str(fault).removeprefix("case.json: ")[:75] for fault in error.value.faults] == [
        "grid.switches.Mill Lane: Mill Lane (line.1) is no switch",
        "grid.taps.trafo.0: 'T1' and 'trafo.0' are one element; keep one",
        "r.csv: row 3, column 'element': the grid has no line, trafo, switch or bus ",
        "r.csv: row 4, column 'quantity': a bus is held within its limits; leave the",
    ]
    assert "did you mean Mill Lane (line.1)" in str(error.value)
