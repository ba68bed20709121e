"""Record what later releases must keep: `python -m tests.released.record`, once a release."""

import gzip
import json
import tempfile
from importlib.metadata import version
from pathlib import Path

from app.hosting.backup import back_up
from benchmarks.platform import market_on
from flexclear import clear
from flexclear.formats.case_folder import zip_case
from tests.support.populated import live_through, replies
from tests.support.samples import on_a_shared_grid, with_all_conditions
from tools.compatibility import public_names


def record(folder):
    folder.mkdir()

    def pack(name, content):
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))

    with (
        tempfile.TemporaryDirectory() as scratch,
        market_on(f"sqlite:///{scratch}/flexclear.db") as (market, clock),
    ):
        parties, ids = live_through(market, clock)
        told = {
            "time": clock.time.isoformat(),
            "keys": {role: party.key for role, party in parties.items()},  # of this file alone
            "replies": replies(market.http.app, parties, ids),
        }
        back_up(market.platform.database, Path(scratch, "backup.db"))
        pack("flexclear.db", Path(scratch, "backup.db").read_bytes())
        pack("replies.json", json.dumps(told).encode())
        pack("openapi.json", json.dumps(market.http.app.openapi()).encode())
    for name, case in (("conditions", with_all_conditions()), ("grid", on_a_shared_grid())):
        (folder / f"{name}.zip").write_bytes(zip_case(case))
        (folder / f"{name}.json").write_text(clear(case).model_dump_json() + "\n")
    (folder / "names.txt").write_text("\n".join(public_names()) + "\n")


if __name__ == "__main__":
    record(Path(__file__).parent / version("flexclear"))
