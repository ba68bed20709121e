import gzip
import io
import zipfile
from functools import partial

import numpy as np
import pandapower as pp
import pytest
from scipy.io import savemat
from scipy.optimize import fsolve

from flexclear.formats import unpack
from flexclear.formats.grids.grid_file import read_grid, write_grid
from flexclear.formats.grids.matpower_script import script_variables
from flexclear.grid.summary import summarise
from flexclear.model.errors import InputError
from tests.support import archives
from tests.support.samples import MATPOWER_FEEDER

MESHED = {
    "baseMVA": 100.0,
    "bus": np.array(
        [
            [1, 3, 0, 0, 0, 0, 1, 1, 5, 110, 1, 1.1, 0.9],
            [2, 1, 20, 5, 1, 4, 1, 1, 0, 20, 1, 1.1, 0.9],
            [3, 2, 4, 1, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9],
            [4, 1, -3, 2, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
        ]
    ),
    "gen": np.array(
        [
            [1, 0, 0, 99, -99, 1.02, 100, 1],
            [3, 50, 0, 99, -99, 1.09, 100, 0],
            [3, 6, 0, 99, -99, 1.01, 100, 1],
            [2, 2, 1, 99, -99, 1.00, 100, 1],
        ]
    ),
    "branch": np.array(
        [
            [1, 2, 0.01, 0.20, 0.00, 40, 0, 0, 0, 0, 1],
            [2, 3, 0.05, 0.10, 0.02, 0, 0, 0, 0, 0, 1],
            [3, 4, 0.01, 0.25, 0.03, 0, 0, 0, 0.96, 3, 1],
            [4, 1, 0.02, 0.08, 0.05, 90, 0, 0, 1.03, -2, 1],
        ]
    ),
}


def mat_file(variables, **options):
    savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


zipped = partial(archives.zipped, compression=zipfile.ZIP_DEFLATED)


def stored(data):
    return read_grid(write_grid(read_grid(data).net)).net


def meshed_voltages():
    """Solve MESHED by the branch model of the MATPOWER manual, without pandapower."""
    admittance = np.diag([0, 0.01 + 0.04j, 0, 0])
    for start, end, r, x, b, *_, ratio, angle, _ in MESHED["branch"]:
        series, tap = 1 / (r + 1j * x), (ratio or 1) * np.exp(1j * np.deg2rad(angle))
        own, ends = series + 0.5j * b, [int(start) - 1, int(end) - 1]
        block = [[own / abs(tap) ** 2, -series / tap.conjugate()], [-series / tap, own]]
        admittance[np.ix_(ends, ends)] += block
    injection = np.array([0, -18 - 4j, 2, 3 - 2j]) / 100

    def voltages(x):
        return np.array([1.02, x[0], 1.01, x[1]]) * np.exp(1j * np.r_[np.deg2rad(5), x[2:]])

    def mismatch(x):
        error = voltages(x) * (admittance @ voltages(x)).conjugate() - injection
        return [*error.real[1:], *error.imag[[1, 3]]]

    return voltages(fsolve(mismatch, [1, 1, 0, 0, 0], xtol=1e-12))


def test_a_feeder_reads_in_mw_and_ohms_under_its_own_numbers():
    net = stored(MATPOWER_FEEDER.encode())
    assert net.bus.name.to_dict() == {10: "Mill; 5% off", 20: "St John's", 35: "Süd"}
    assert net.load.p_mw.to_dict() == pytest.approx({20: 0.8, 35: 0.4})
    assert net.load.q_mvar.to_dict() == pytest.approx({20: 0.6, 35: 0.3})
    assert net.line.x_ohm_per_km.to_dict() == pytest.approx({1: 4, 2: 3, 3: 3})
    assert net.line.max_i_ka[1] == pytest.approx(5 / 20 / np.sqrt(3))
    assert "bus number" in read_grid(MATPOWER_FEEDER.encode()).notes[0].message


def test_pinned_and_zero_limits_are_blank_and_unrated_lines_are_reported():
    net = stored(MATPOWER_FEEDER.encode())
    np.testing.assert_array_equal(net.bus.min_vm_pu, [np.nan, 0.95, np.nan])
    np.testing.assert_array_equal(net.bus.max_vm_pu, [np.nan, 1.05, np.nan])
    [warning] = summarise(net)[1]
    assert (warning.code, warning.elements) == ("unrated_lines", ("line.2", "line.3"))


@pytest.mark.parametrize(
    "data",
    [mat_file({"mpc": MESHED}), mat_file({"town": MESHED}, do_compression=True), mat_file(MESHED)],
    ids=["mpc", "another name", "version 1"],
)
def test_ratios_shifts_charging_and_generators_act_as_in_matpower(data):
    net = stored(data)
    pp.runpp(net, numba=False)
    voltages = net.res_bus.vm_pu * np.exp(1j * np.deg2rad(net.res_bus.va_degree))
    np.testing.assert_allclose(voltages, meshed_voltages(), atol=1e-8)
    assert net.trafo.sn_mva[1] == 40
    assert {w.code: w.elements for w in summarise(net)[1]}["unrated_transformers"] == ("trafo.3",)


def test_a_branch_with_no_impedance_is_a_switch():
    net = stored(MATPOWER_FEEDER.replace("20 35 1 3", "20 35 0 1e-9").encode())
    pp.runpp(net, numba=False)
    assert net.switch.index.tolist() == [2]
    assert net.res_bus.vm_pu[20] == net.res_bus.vm_pu[35] < 1


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("x = [1 -2 1 - 2 1-2 +3]", [[1, -2, -1, -1, 3]]),
        ("x = [-2^2 2^-1 2^3^2 (1 +2)*2 .5e1 5.]", [[-4, 0.5, 64, 6, 5, 5]]),
        ("a = 3; x = [a (2) -50/4]", [[3, 2, -12.5]]),
        (
            "x = [1 2 3; 4 5 6]; y = x; y(1, 1) = 9; x(:, 2:3) = x(:, 2:3).^2",
            [[1, 4, 9], [4, 25, 36]],
        ),
        ("define_constants; x = [PD BR_STATUS ANGMIN PF PC1];\nend\n", [[3, 11, 12, 14, 11]]),
    ],
)
def test_arithmetic_follows_matlab(source, expected):
    assert script_variables(source)["x"].tolist() == expected


@pytest.mark.parametrize(
    "statement",
    [
        "disp('hello');",
        "mpc = scale_load(2, mpc);",
        "if pf < 1",
        "mpc.bus(:, PD) = rand(3, 1);",
        "mpc.bus = mpc.bus';",
        "mpc.bus = mpc.bus * mpc.bus;",
        "mpc.bus(4, PD) = 1;",
        "mpc.branch(2, :) = [];",
        "x = " + "(" * 500 + "1",
    ],
    ids=lambda statement: statement[:30],
)
def test_any_other_statement_is_refused_by_its_line(statement):
    with pytest.raises(InputError, match=r"^line 30: "):
        read_grid(f"{MATPOWER_FEEDER}{statement}\n".encode())


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("0 20 1 1.05", "0 0 1 1.05", r"bus\.20: baseKV must be above 0"),
        ("1.05 0.95", "1,05 0.95", "line 7: this row has 14 values"),
        ("20 1 1000", "10 1 1000", "bus, row 2: bus_i is 10"),
        ("20 1 1000", "20 1 NaN", "bus, row 2: Pd is nan"),
        ("20 35 1 3", "20 36 1 3", "branch, row 2: tbus is 36; there is no such bus"),
        ("1 100 1]", "1 100 0]", "there is no slack"),
        ("mpc.gen =", "mpc.gens =", "gen: the case lacks this matrix"),
    ],
)
def test_bad_data_is_named(old, new, fault):
    with pytest.raises(InputError, match=fault):
        read_grid(MATPOWER_FEEDER.replace(old, new).encode())


@pytest.mark.parametrize(
    "data",
    [
        MATPOWER_FEEDER.replace("\n", "\r\n").encode("utf-16"),
        MATPOWER_FEEDER.replace("\n", "\r").encode("cp1252"),
        gzip.compress(MATPOWER_FEEDER.encode("utf-8-sig")),
        zipped(
            {
                "a/grid": MATPOWER_FEEDER,
                "__MACOSX/a/grid": MATPOWER_FEEDER,
                "notes.json": "{}",
                "readme": "Hi",
            }
        ),
        zipped({"inner": zipped({"grid.gz": gzip.compress(MATPOWER_FEEDER.encode())})}),
    ],
    ids=["utf-16", "cp1252", "gzip", "zip with litter", "zip in zip"],
)
def test_it_reads_however_it_was_saved_or_packed(data):
    grid = read_grid(data)
    assert (grid.format, grid.net.bus.name[35]) == ("matpower", "Süd")
    assert grid.net.load.p_mw.sum() == pytest.approx(1.2)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (zipped({"a.m": MATPOWER_FEEDER, "b.m": MATPOWER_FEEDER}), r"2 grid files \(a\.m, b\.m\)"),
        (zipped({"readme": "Hi"}), "holds no grid"),
        (zipped({"a.m": MATPOWER_FEEDER + "plot"}), r"^a\.m: line 30: "),
        (zipped({"a.m": MATPOWER_FEEDER})[:-30], "the zip file is damaged"),
        (zipped({"a": zipped({"b": zipped({"c": zipped({"d": zipped({})})})})}), "nested over 4"),
        (b"MATLAB 7.3 MAT-file".ljust(600), "save it with the flag -v7"),
        (mat_file({"mpc": MESHED})[:300], r"the \.mat file is damaged"),
    ],
    ids=["two", "none", "fault inside", "cut zip", "deep", "hdf5", "cut mat"],
)
def test_an_unusable_container_is_refused_with_its_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        read_grid(data)


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(bytes(20_000)),
        zipped({name: zipped({"part": bytes(6000)}) for name in "ab"}),
        zipped({name: gzip.compress(bytes(6000)) for name in "ab"}),
        mat_file({"bus": np.zeros((100, 100))}, do_compression=True),
    ],
    ids=["gzip", "zips in a zip", "gzips in a zip", "mat"],
)
def test_the_unpacked_size_is_capped_over_all_layers(data, monkeypatch):
    monkeypatch.setattr(unpack, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_grid(data)


def test_a_switch_keeps_its_branchs_rating_and_name():
    link = [2, 3, 0, 0, 0, 7, 0, 0, 0, 0, 1]
    branches = np.vstack([MESHED["branch"][:1], link, MESHED["branch"][2:]])
    names = np.array(["T1", "Coupler", "T2", "T3"], dtype=object)
    net = stored(mat_file({"mpc": MESHED | {"branch": branches, "branch_name": names}}))
    assert net.switch.in_ka[2] == pytest.approx(7 / 20 / np.sqrt(3))
    assert (net.switch.name[2], net.trafo.name[3]) == ("Coupler", "T2")


def with_solution(*, flows):
    """Return MESHED with its voltages, and with the flows of the manual's branch model."""
    voltage, bus, powers = meshed_voltages(), MESHED["bus"].copy(), []
    bus[:, 7], bus[:, 8] = np.abs(voltage), np.angle(voltage, deg=True)
    for start, end, r, x, b, *_, ratio, angle, _ in MESHED["branch"]:
        inner = voltage[[int(start) - 1, int(end) - 1]]
        inner[0] /= (ratio or 1) * np.exp(1j * np.deg2rad(angle))
        current = (inner - inner[::-1]) / (r + 1j * x) + 0.5j * b * inner
        powers.append([-360, 360, *(100 * inner * current.conjugate()).view(float)])
    return MESHED | {"bus": bus} | ({"branch": np.c_[MESHED["branch"], powers]} if flows else {})


@pytest.mark.parametrize("flows", [False, True])
def test_a_solved_case_is_compared_with_its_solution(flows):
    remark = read_grid(mat_file({"mpc": with_solution(flows=flows)})).notes[-1]
    assert (remark.code, remark.message.count("is 0.0000 ")) == ("note", 1 + flows)


def test_voltages_that_are_only_a_start_are_no_solution():
    start = with_solution(flows=False)
    start["bus"][:, 8] = [5, 1, 2, 3]
    for case in (MESHED, start):
        assert read_grid(mat_file({"mpc": case})).net.res_bus.empty


def test_limits_and_dc_lines_that_are_left_out_are_listed():
    branches = np.c_[MESHED["branch"], [[-360, 360], [0, 0], [-30, 30], [-360, 360]]]
    branches[1, 6] = 12
    links = np.array([[2, 4, 1, 5.0], [1, 3, 0, 5.0]])
    notes = read_grid(mat_file({"mpc": MESHED | {"branch": branches, "dcline": links}})).notes
    listed = [each.elements for each in notes if each.code == "not_taken_over"]
    assert listed == [("gen.3",), ("line.2",), ("trafo.3",), ("bus.2", "bus.4")]
