"""Forecasts by name, in long rows and by group."""

import pandapower as pp
import pandas as pd
import pytest

from app.core.spreadsheets import write_table
from flexclear import InputError
from flexclear.formats.tables.forecast import clean_forecast, read_forecast
from flexclear.formats.tables.forecast_parts.titles import subject_of
from flexclear.model.names.grid_names import GridNames
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import Timeline
from tests.support.named import named_feeder
from tests.support.unbalanced import street

ONE, TWO = "2031-01-14T18:00:00+01:00", "2031-01-14T19:00:00+01:00"
LONG = f"""time,element,p_kw,q_mvar
{TWO},mill,2500,0.5
{ONE},Bakery,1500,
{ONE},load.1,2000,0.25
{TWO},Bakery,-125,
"""


@pytest.fixture(scope="module")
def net():
    """Bakery has 1 MW and 0.2 Mvar, Mill 4 and 0.4 at a scaling of 0.75, and =Farm 1 and 0.2."""
    net = named_feeder()
    net.load.loc[1, "scaling"] = 0.75
    pp.create_load(net, 2, 7, name="Shut", type="G1", in_service=False)
    pp.create_sgen(net, 4, 0.0, name="Shut")
    return net


def read(net, content, start=ONE, periods=2, **options):
    timeline = Timeline(start=start, period_minutes=60, periods=periods)
    data = content.encode() if isinstance(content, str) else content
    return {
        f"{p.table}.{index}.{p.column}": values.round(9).tolist()
        for p in read_forecast(data, timeline, net, TableOptions(**options))
        for index, values in zip(p.indices, p.values.T, strict=True)
    }


def wide(*titles):
    return write_table(
        "csv", ["time", *titles], [[t, *[n] * len(titles)] for t, n in ((ONE, 2), (TWO, 8))]
    )


@pytest.mark.parametrize(
    "title",
    ["Bakery.p_mw", " bakery . P [MW]", "Bakery [MW]", "load.Bakery.p_mw", "Bakery (load.0).p_mw"],
)
def test_a_column_goes_by_its_elements_name(net, title):
    assert read(net, wide(title)) == {"load.0.p_mw": [2, 8]}


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_any_names_are_read_back_from_the_titles_that_are_written_for_them(kind):
    awkward = ["a-b", "a b", "A B", "twin", "twin", "load.0", "load[all]", "load[3]", "2", "x.p"]
    awkward += [
        "=1+1",
        "'=2",
        "'t Zand",
        'say "a", b; c',
        "Süd [kW]",
        "time",
        "note",
        "",
        "load. 1",
    ]
    net = named_feeder()
    net.load = net.load.iloc[:0]
    pp.create_loads(net, [2] * len(awkward), 1.0, name=awkward)
    names = GridNames.of(net)
    titles = [f"{subject_of(names.elements[f'load.{n}'], names)}.p_mw" for n in net.load.index]
    file = write_table(kind, ["time", *titles], [[ONE, *range(len(titles))]])
    assert read(net, file, periods=1) == {f"load.{n}.p_mw": [n] for n in range(len(awkward))}
    assert titles[2:4] == ["A B.p_mw", "twin (load.3).p_mw"]
    assert kind == "xlsx" or b'"=' not in file


@pytest.mark.parametrize(
    "text", [LONG, LONG.replace(",", ";").replace("0.", "0,"), LONG.replace("\n", " \r\n")]
)
def test_long_rows_in_any_order_and_spelling_give_what_columns_would(net, text):
    expected = {"load.0.p_mw": [1.5, -0.125], "load.1.p_mw": [2, 2.5], "load.1.q_mvar": [0.25, 0.5]}
    assert read(net, text) == expected


def test_each_element_of_long_rows_has_its_own_repeated_autumn_hour(net):
    times = pd.date_range("2031-10-26", periods=25, freq="h", tz="Europe/Berlin")
    rows = [f"{t:%F %R},{name},{n}" for n, t in enumerate(times) for name in ("Bakery", "Mill")]
    table = "\n".join(["time,name,p_mw", *rows])
    found = read(net, table, times[0].isoformat(), 25, timezone="Europe/Berlin")
    assert found == {"load.0.p_mw": list(range(25)), "load.1.p_mw": list(range(25))}


@pytest.mark.parametrize(
    ("titles", "expected"),
    [
        (["load[type=g1].total_p_mw"], {"0.p_mw": [0.5, 2], "1.p_mw": [1.5, 6]}),
        (["load[zone=West].factor"], {"2.p_mw": [2, 8], "2.q_mvar": [0.4, 1.6]}),
        (["load[name=*l*][zone=East].p_factor [%]"], {"1.p_mw": [0.06, 0.24]}),
        (["Bakery.q_factor"], {"0.q_mvar": [0.4, 1.6]}),
        (
            ["load[rest].total_p_mw", "Mill.p_mw"],
            {"0.p_mw": [1, 4], "1.p_mw": [2, 8], "2.p_mw": [1, 4]},
        ),
    ],
)
def test_a_group_scales_or_shares_by_the_grids_own_values(net, titles, expected):
    assert read(net, wide(*titles)) == {f"load.{name}": own for name, own in expected.items()}


def test_groups_in_long_rows_are_kept_for_a_calendar_as_one_column_an_element(net):
    rows = [f"{ONE},load[type=G1],,2", f"{ONE},load[type=L0],3,"]
    table = "\n".join(["time,group,p_factor,total_p_mw", *rows]).encode()
    assert clean_forecast(table, 60, net, TableOptions()).lines == [
        "time,load.0.p_mw,load.1.p_mw,load.2.p_mw",
        "2031-01-14T17:00:00+00:00,0.5,1.5,3.0",
    ]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (wide("Bakey.p_mw"), "did you mean Bakery (load.0)?"),
        (wide("Shut.p_mw"), "Shut (load.3) at Bus 4; Shut (sgen.0) at Bus 9"),
        (wide("Bakery.p_mw", "load.0.p_kw"), "p_mw of Bakery (load.0) occurs twice"),
        (wide("load[all].factor", "Mill.q_mvar"), "as column 'load[all].factor' sets it too"),
        (wide("load[rest].factor", "load[rest][type=L0].factor"), "occurs twice"),
        (wide("load[all].p_mw"), "say how it is spread over the group"),
        (wide("load[all].factor [kW]"), "a factor is not in kw"),
        (wide("load[G1].factor"), "write a group like"),
        (wide("load[type=H0].factor"), "no load has the type 'h0'; some have 'G1', 'L0'"),
        (wide("load[profile=H0].factor"), "no load or bus has the column 'profile'"),
        (wide("load[name=Shut].factor"), "no load that is in service"),
        (wide("sgen[all].total_p_mw"), "is 0 in the grid file, so it gives no shares"),
        (wide("load[all].p_factor", "load[rest].total_p_mw"), "leave no load to take it"),
        (wide("Bakery.vm_pu"), "a load has no vm_pu"),
        (LONG.replace("0.25", ""), "row 4, column 'q_mvar': is blank"),
        (
            LONG.replace("Bakery,1500", "Mill,1500"),
            "row 4, column 'time': 2031-01-14T18:00:00+01:00 occurs twice",
        ),
        (LONG.replace(f"{TWO},Bakery,-125,\n", ""), "have no row for 'Bakery', starting with"),
        (LONG.replace("1500", "").replace("-125", ""), "row 3, column 'element': has no value"),
        (LONG.replace("load.1", ""), "row 4, column 'element': names no element"),
        (LONG.replace("q_mvar", "colour"), "column 'colour': is no quantity"),
        (LONG.partition("\n")[0], "has no rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fault_is_named_with_its_place(net, content, expected):
    with pytest.raises(InputError) as refusal:
        read(net, content)
    assert expected in str(refusal.value)


def test_names_that_look_like_amounts_stay_names_in_long_rows():
    net = named_feeder()
    net.load["name"] = ["500 kW", "500 MW", "Total"]
    table = "\n".join(["time,element,p_mw", *(f"{ONE},{e},{n}" for n, e in net.load.name.items())])
    assert read(net, table, periods=1) == {f"load.{n}.p_mw": [n] for n in range(3)}


@pytest.fixture(scope="module")
def houses():
    """House has 4, 25 and 2 kW, and Shop, which is also a balanced load's name, 0, 0 and 9 kW."""
    net = street()
    pp.create_asymmetric_load(net, 2, p_c_mw=0.018, scaling=0.5, name="Shop")
    return net


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("asymmetric_load.0.p_a_mw", {"asymmetric_load.0.p_a_mw": 2}),
        ("Roof.Q_b [kvar]", {"asymmetric_sgen.0.q_b_mvar": 0.002}),
        ("Roof [MW]", {"asymmetric_sgen.0.p_c_mw": 2}),
        ("Shop.p_mw", {"load.0.p_mw": 2}),
        ("asymmetric_load.Shop.factor", {"asymmetric_load.1.p_c_mw": 0.018}),
        (
            "asymmetric_load[all].total_p_mw",
            {f"asymmetric_load.0.p_{p}_mw": mw for p, mw in {"a": 0.2, "b": 1.25, "c": 0.1}.items()}
            | {"asymmetric_load.1.p_c_mw": 0.45},
        ),
    ],
)
def test_an_asymmetric_element_is_forecast_by_phase_or_in_its_own_shares(houses, title, expected):
    assert {name: own[0] for name, own in read(houses, wide(title)).items() if own[0]} == expected


@pytest.mark.parametrize(
    ("titles", "words"),
    [
        (["load.0.p_a_mw"], "a load has no p_a_mw"),
        (["Roof.q_mvar"], "gives no shares; give q_a_mvar, q_b_mvar, q_c_mvar"),
        (["House.p_mw", "House.p_b_mw"], "occurs twice"),
    ],
)
def test_a_power_that_fits_no_phase_is_refused(houses, titles, words):
    with pytest.raises(InputError, match=words):
        read(houses, wide(*titles))
