"""A case whose lists are tables."""

import json

import pytest

from flexclear import InputError, read_case
from tests.support.cases import document
from tests.support.tables import workbook

TABLES = {
    "assets": (
        "id,provider,Max up [kW],storage.start_mwh,storage.max_mwh\nx,Müller,1500,1,2\ny,Müller,,,"
    ),
    "requests": "id;point;direction;time;quantity (MW)\npeak;zone;Up;14.01.2031 19:00;0,75",
    "offers": (
        "Offer,Asset,Direction,From,To,Volume kW,Price ct/kWh,Indivisible,price_curve,portfolio\n"
        "a,x,UP,2031-01-14 18:00,2031-01-14 20:00,500,8.5,,,\n"
        "a,x,UP,2031-01-14 20:00,,250,9,,,\n"
        "b,,down,,,1000,4,yes,0.5=70 | 0.8=90,x=0.4 | y=0.6\n"
    ),
    "impact_factors": "point\tasset\tfactor\nzone\tx\t0.8",
}


def read(folder, options=None, **tables):
    names = {name: f"{name}.csv" for name in TABLES}
    for name, content in (TABLES | tables).items():
        (folder / names[name]).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
    (folder / "case.json").write_text(
        json.dumps(document([], [], periods=3) | names | {"tables": options or {}})
    )
    return read_case(folder)


def faults(folder, **tables):
    with pytest.raises(InputError) as refusal:
        read(folder, **tables)
    return {f.location.removeprefix("case.json: "): f.message for f in refusal.value.faults}


def test_rows_become_series_in_the_markets_own_units(tmp_path):
    case = read(tmp_path)
    a, b = case.offers
    assert (a.quantity, a.price) == ((0.5, 0.5, 0.25), (85, 85, 90))
    assert (b.quantity, b.indivisible, b.portfolio) == (1, True, {"x": 0.4, "y": 0.6})
    assert [(tier.above, tier.price) for tier in b.price_curve] == [(0.5, 70), (0.8, 90)]
    assert case.requests[0].quantity == (0, 0.75, 0)
    assert (case.assets[0].max_up, case.assets[0].storage.max_mwh, case.assets[1].max_up) == (
        1.5,
        2,
        None,
    )
    assert case.impact_factors == {"zone": {"x": 0.8}}


def test_assets_take_a_phase_and_a_delivery(tmp_path):
    assets = "id;provider;Phase;delivery.mean;Delivery spread\nx;M;B;0,9;0,1\ny;M;;;"
    read_assets = [
        (a.phase, *dict(a.delivery).values()) for a in read(tmp_path, assets=assets).assets
    ]
    assert read_assets == [("b", 0.9, 0.1), (None, 1, 0)]
    wrong = faults(tmp_path, assets=assets.replace("B;0,9", "ab;90"))
    assert set(wrong) == {f"assets.csv: row 2, column {n!r}" for n in ("phase", "delivery.mean")}


def test_ticks_are_read_in_a_spreadsheets_language_and_a_short_title_is_completed(tmp_path):
    offers = "id;asset;direction;quantity;price;block;notice_minutes\n"
    offers += "a;x;up;1;9;WAHR;30\nb;x;up;1;9;FAUX;"
    read_offers = read(tmp_path, offers=offers).offers
    assert [(each.block, each.notice_minutes) for each in read_offers] == [(True, 30), (False, 0)]
    (advice,) = faults(tmp_path, offers=offers.replace("_minutes", "")).values()
    assert advice.endswith("did you mean 'notice_minutes'?")


def test_every_unreadable_cell_is_named_at_once(tmp_path):
    offers = (
        "id,asset,direction,period,quantity,price [USD/MWh],indivisble\n"
        "a,x,up,0,lots,1,\nb,x,up,7,1,1,\nc,x,up,0,1,1,\nc,y,up,1,1,,\nc,x,up,1,1,1,\n"
    )
    assert faults(tmp_path, offers=offers, assets="id,provider\n5.41449E+17,p").keys() == {
        "assets.csv: row 2, column 'id'",
        *(f"offers.csv: column {name!r}" for name in ("price [usd/mwh]", "indivisble")),
        "offers.csv: row 2, column 'quantity'",
        "offers.csv: row 3, column 'period'",
        "offers.csv: row 5, column 'asset'",
        "offers.csv: row 5, column 'price [usd/mwh]'",
        "offers.csv: row 6",
    }


def test_a_fault_of_the_case_leads_back_to_its_cell(tmp_path):
    offers = (
        "id,asset,direction,period,quantity,price\na,x,up,0,1,1\na,x,up,2,-1,1\nb,x,sideways,0,1,1"
    )
    assert faults(tmp_path, offers=offers).keys() == {
        "offers.csv: row 3, column 'quantity'",
        "offers.csv: row 4, column 'direction'",
    }


def test_a_code_page_that_garbles_names_is_asked_for(tmp_path):
    assets = "id,provider\nx,Энергия\ny,Энергия".encode("cp1251")
    assert (
        "set `encoding`" in faults(tmp_path, assets=assets)["assets.csv: row 2, column 'provider'"]
    )
    assert read(tmp_path, {"encoding": "cp1251"}, assets=assets).assets[0].provider == "Энергия"
    assert read(tmp_path, assets=TABLES["assets"].encode("cp1252")).assets[0].provider == "Müller"


def test_long_ids_stay_whole_or_are_refused(tmp_path):
    rows = [["id", "provider"], ["x", "p"], ["y", "p"]]
    kept = read(tmp_path, assets=workbook(A=[*rows, ["541448820000000001", 7]]))
    assert (kept.assets[2].id, kept.assets[2].provider) == ("541448820000000001", "7")
    assert "lost digits" in str(faults(tmp_path, assets=workbook(A=[*rows, [5.4144882e17, "p"]])))
    assert read(tmp_path, assets='id,provider\nx,p\ny,p\n="0012",p').assets[2].id == "0012"
