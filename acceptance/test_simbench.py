"""SimBench's grids have fused busbars, phase-shifting transformers and open rings."""

from pathlib import Path

import pandapower as pp
import pytest

from tests.support.differences import assert_sensitivities_match

CASES = Path(__file__).parents[2] / "shared" / "cases"


@pytest.mark.parametrize("name", ["rural-mv-solar", "meshed-hv-wind"])
def test_sensitivities_equal_finite_differences(name):
    # At 380 kV, rounding keeps pandapower from a mismatch much below its default.
    assert_sensitivities_match(pp.from_json(str(CASES / name / "grid.json")), tolerance_mva=1e-8)
