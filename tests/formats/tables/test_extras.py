"""What people add to a table of offers: units, totals, remarks and words for a gap."""

import pytest

from flexclear.formats.tables.layouts import OFFERS
from flexclear.formats.tables.records import Records
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import SessionTerms

SESSION = SessionTerms(
    start="2031-01-14T18:00:00+01:00", period_minutes=60, periods=1, shortfall_price=900
)
TITLES = "reference,asset,quantity,price"
CLEAN = f"{TITLES}\na,A,0.45,80\nb,B,1.2,95"


def read(text):
    return Records(text.encode(), OFFERS, SESSION, TableOptions())


def fields(text):
    table = read(text)
    assert not table.faults
    return [record.fields for record in table.records]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (f"{TITLES}\na,A,450 kW,80 EUR/MWh\nb,B,1200kW,95 EUR/MWh", None),
        (f"{TITLES}\na,A,450 kW,€80\nb,B,1.2 MW,95 EUR", None),
        ("reference,asset,quantity [kW],price [EUR/MWh]\na,A,450,8 ct/kWh\nb,B,1.2 MW,95 €", None),
        (f"{TITLES},energy_cap,parent\na,A,0.45,80,n/a,NULL\nb,B,1.2,95,null,#N/A", None),
        (f"{TITLES}\n,,[kW],ct/kWh\na,A,450,8\nb,B,1200,9.5", "the columns' units: row 2."),
        (f"{CLEAN}\nTotal,,1.65,", "Skipped as totals: row 4."),
        (f"{CLEAN}\n,Summe:,1.65,\nAverage,,,87.5", "Skipped as totals: rows 4, 5."),
        (f"{TITLES}\na,A,0.45,€80/MWh\nb,B,1.2,EUR 95/MWh", None),
        (f"{TITLES}\nUnit,n/a,kW,EUR/MWh\na,A,450,80\nb,B,1200,95", "the columns' units: row 2."),
        (f"{CLEAN}\nTotal,n/a,1.65,-", "Skipped as totals: row 4."),
        (f"{TITLES}\na,A,450 kW,80\nb,B,1200 kW,95\nTotal (2 offers),,1650 kW,", "totals: row 4."),
        (f"{CLEAN}\n,,1.65,", "Skipped as totals: row 4."),
        (f"{CLEAN},call first", "such as 'call first', are not read: row 3."),
    ],
)
def test_it_reads_like_the_clean_table(text, note):
    assert fields(text) == [
        {"reference": "a", "asset": "A", "quantity": 0.45, "price": 80},
        {"reference": "b", "asset": "B", "quantity": 1.2, "price": 95},
    ]
    assert [each.endswith(note) for each in read(text).notes] == [True] * bool(note)


def test_a_name_may_look_like_a_total_or_a_quantity():
    found = fields(f"{TITLES}\n500 kW,A,1,80\nTotal,B,1,95\nMax,17,2,90")
    assert [each["reference"] for each in found] == ["500 kW", "Total", "Max"]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (f"{TITLES}\na,A,450 kW,80\nb,B,300,95", "row 3, column 'quantity': has no unit"),
        (f"{TITLES}\na,A,450 kW,80\nb,B,300 kWh,95", "row 3, column 'quantity': is in kwh"),
        (f"{TITLES}\na,A,450 kWh,80", "kwh does not fit"),
        (f"{TITLES}\na,A,1,80 GBP/MWh", "the session trades in EUR"),
        (f"{TITLES}\na,A,1,80 EUR/MWh\nb,B,1,80 GBP/MWh", "row 3, column 'price': is in gbp/mwh"),
        ("asset,quantity [MW]\n,kW\nA,450", "says kw, and its title mw"),
        (f"{TITLES},rebound.share\na,A,1,80,5 kW", "give a plain number"),
        (f"{CLEAN},50", "row 3: has a value under no title"),
        ("asset,quantity,comment\nA,1,5,late", "row 2: has a value under no title"),
        ("quantity,asset\n1,A\n1,5,B", "row 3: has a value under no title"),
    ],
)
def test_what_could_be_misread_is_a_fault(text, fault):
    assert fault in "\n".join(map(str, read(text).faults))
