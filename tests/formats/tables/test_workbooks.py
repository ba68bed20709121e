import gzip
from datetime import datetime, time, timedelta
from functools import partial

import pytest

from flexclear.formats.tables.sheets import read_sheet
from flexclear.formats.tables.workbooks.cells import WorkbookNumber
from flexclear.model.errors import InputError
from flexclear.model.table_options import TableOptions
from tests.support.tables import workbook
from tests.support.workbooks import bare_xls, compound_file, excel_xml, html, ods, xls

HEADER = ["id", "value"]
TYPED = [workbook, xls, bare_xls, partial(xls, from_1904=True), ods, excel_xml]
ONE = '<t:table-cell o:value-type="float" o:value="1"'


def read(content, **options):
    return read_sheet(content, lambda row: row[:2] == HEADER, TableOptions(**options))


def ods_rows(*cells, times=1):
    return f'<t:table-row t:number-rows-repeated="{times}">{"".join(cells)}</t:table-row>'


@pytest.mark.parametrize("write", TYPED)
def test_each_kind_of_workbook_gives_the_same_text(write):
    texts = {
        "541448820012345678": "541448820012345678",
        "Süd & <Nord>": "Süd & <Nord>",
        "#N/A": "#N/A",
        1.234: "1.234",
        -20: "-20",
        5.41448820012346e17: "5.41448820012346e+17",
        True: "true",
        datetime.fromisoformat("2027-01-12T18:15"): "2027-01-12T18:15:00",
        datetime.fromisoformat("2027-01-12T17:59:59.998"): "2027-01-12T18:00:00",
        time(0, 0): "00:00:00",
        time(17, 45): "17:45:00",
        timedelta(days=1): "24:00:00",
    }
    sheet = read(write(Data=[["Export"], [], HEADER, *([None, cell] for cell in texts)]))
    assert sheet.rows == {n: ["", text] for n, text in enumerate(texts.values(), start=4)}
    numbers = [row[1] for row in sheet.rows.values() if isinstance(row[1], WorkbookNumber)]
    assert numbers == ["1.234", "-20", "5.41448820012346e+17"]


@pytest.mark.parametrize("write", [*TYPED, html])
def test_of_two_sheets_with_the_table_one_must_be_chosen(write):
    content = write(Notes=[["x"]], A=[HEADER, ["a", "1"]], B=[HEADER, ["b", "2"]])
    with pytest.raises(InputError, match="all hold such a table"):
        read(content)
    with pytest.raises(InputError, match=r"sheet: choose one of (Notes, A, B|table 1, table 2)"):
        read(content, sheet="C")
    chosen = read(gzip.compress(content), sheet="Table 3" if write is html else "b")
    assert chosen.rows == {2: ["b", "2"]}


def test_runs_of_equal_cells_and_rows_are_spelled_out_and_empty_ones_cost_nothing():
    blanks = '<t:table-cell t:number-columns-repeated="{}"/>'.format
    rows = [
        HEADER,
        ods_rows(blanks(2), f'{ONE} t:number-columns-repeated="2"/>', blanks(16_380), times=2),
        ods_rows(blanks(16_384), times=1_000_000),
        ["last"],
        ods_rows(blanks(16_384), times=48_000),
    ]
    run = ["", "", "1", "1"]
    assert read(ods(Data=rows)).rows == {2: run, 3: run, 1_000_004: ["last"]}


def test_comments_covered_cells_and_failed_formulas_are_no_values():
    calc = 'xmlns:c="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
    cells = (
        "<t:table-cell><o:annotation><x:p>ask</x:p></o:annotation>",
        "<x:p>Bus<x:s/><x:span>7</x:span></x:p></t:table-cell>",
        f"{ONE.replace('table-cell', 'covered-table-cell')}/>",
        f'{ONE} {calc} c:value-type="error"><x:p>#DIV/0!</x:p></t:table-cell>',
    )
    assert read(ods(Data=[HEADER, ods_rows(*cells)])).rows == {2: ["Bus 7", "", "#DIV/0!"]}


def test_a_web_page_keeps_its_columns_past_merged_cells():
    page = """<meta charset="windows-1250"><table><tr><td><table>
        <tr><th>id<th>value<th>unit
        <tr><td rowspan=2>Łódź<br>1<td>1,5&nbsp;<td>kWh<script>x</script>
        <tr><td>2<td>kWh
        <tr><td colspan="2"><td>none</table></table>"""
    assert read(page.encode("cp1250")).rows == {
        2: ["Łódź 1", "1,5", "kWh"],
        3: ["", "2", "kWh"],
        4: ["", "", "none"],
    }


SMALL = [HEADER, *[["a", 1.5]] * 300]
DOCTYPE = '<!DOCTYPE x [<!ENTITY a "b">]>'
WIDE = f'{ONE} t:number-columns-repeated="16000"/>'
REFUSED = {
    "20,000,000 cells": [
        ods(Data=[ods_rows(WIDE, times=1_000_000)]),
        ods(Data=[ods_rows(WIDE.replace("16000", "9" * 12))]),
        excel_xml(Data=[["a"]]).replace(b'Cell ss:Index="1"', b'Cell ss:Index="999999999"'),
        b"<table><tr><td colspan=999999999></table>",
    ],
    "DOCTYPE": [
        ods(prolog=DOCTYPE, Data=SMALL),
        excel_xml(Data=SMALL).replace(b"?>", b"?>" + DOCTYPE.encode()),
    ],
    "damaged": [
        xls(Data=SMALL)[:5000],
        bare_xls(Data=SMALL)[:-40],
        ods(Data=SMALL)[:-40],
        ods(Data=[ods_rows(WIDE, times=-1)]),
        excel_xml(Data=SMALL).replace(b'Row ss:Index="3"', b'Row ss:Index="2"'),
    ],
    "not valid XML": [excel_xml(Data=SMALL)[:-40]],
    "in the middle of a table": [html(Data=SMALL)[:-40]],
    "password": [compound_file("EncryptedPackage", b""), ods(manifest="<encryption-data/>")],
    "web page with no table": [b"<!DOCTYPE html><p>Your session has ended."],
    "web archive": [b"MIME-Version: 1.0\r\n"],
    "XML holds no table": [b"<?xml version='1.0'?><invoice/>"],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(cause):
    for content in REFUSED[cause]:
        with pytest.raises(InputError, match=cause):
            read(content)


def test_text_under_any_name_is_csv_whose_titles_may_have_stray_quotes():
    sheet = read(b'"Mill" Lane; 2027\n\nid;value;unit\n"a\nb";1;kW\nc;2;kW\n')
    assert sheet.rows == {5: ["a\nb", "1", "kW"], 6: ["c", "2", "kW"]}
