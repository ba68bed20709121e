import gzip

import pytest

from flexclear import InputError
from flexclear.formats.grids.detection import find_grid
from tests.support.archives import zipped
from tests.support.exchange_grids import DGS, RAW, UCTE, XIIDM

_DSS = b"! a feeder\nClear\nNew Circuit.town basekv=20\nNew Line.a bus1=x bus2=y\n"


@pytest.mark.parametrize(
    ("kind", "text"),
    [("psse", RAW), ("dgs", DGS), ("ucte", UCTE), ("xiidm", XIIDM)],
    ids=lambda v: v[:5],
)
def test_a_format_is_told_by_its_content_also_among_other_files(kind, text):
    table = "0,100,33\n1,90,32\n2,80,31\n3,70,30\n"
    packed = zipped(
        {"a": gzip.compress(text.encode()), "notes": "Read me", "table": table, "model": _DSS}
    )
    for file in (text.encode("utf-16"), text.replace("\n", "\r\n").encode("utf-8-sig"), packed):
        assert find_grid(file)[0] == kind


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (_DSS, "an OpenDSS model is not read"),
        (zipped({"master": _DSS}), "master: an OpenDSS model is not read"),
        (b"FuP_pHySPCD%\x00\x01", "save the case as power flow raw data"),
        (bytes(range(255, 0, -1)), r"If it is a PowerFactory \.pfd project .* export it as DGS"),
        (zipped({"a": RAW})[:-6] + b"\xff\xff\0\0\0\0", "the zip file is damaged"),
    ],
    ids=["dss", "zipped dss", "sav", "pfd", "zip with a wrong offset"],
)
def test_a_file_that_is_not_read_gets_advice(file, message):
    with pytest.raises(InputError, match=message):
        find_grid(file)
