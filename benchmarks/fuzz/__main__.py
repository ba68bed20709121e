"""Print all that is found and how much was tried, and exit with 1 if anything is found."""

import argparse
import logging
import sys
from collections import Counter
from functools import partial

from app.core.logs import configure_logging
from benchmarks.fuzz.api import fuzz_api
from benchmarks.fuzz.files import fuzz_cases, fuzz_files
from benchmarks.fuzz.forms import fuzz_forms
from benchmarks.fuzz.readers import fuzz_readers
from benchmarks.fuzz.scene import scene_on
from tests.support.servers import postgres_server

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("only", nargs="*", help="any of api, forms, files, cases and readers")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--size", type=int, default=5, help="the effort")
asked = parser.parse_args()

configure_logging(logging.ERROR)
found = 0
with postgres_server() as server, scene_on(server) as scene:
    api, forms, files = (partial(each, scene) for each in (fuzz_api, fuzz_forms, fuzz_files))
    for name, fuzz, examples in (
        ("readers", fuzz_readers, 1000),
        ("cases", fuzz_cases, 200),
        ("files", files, 20),
        ("forms, gate open", forms, 3),
        ("api, gate open", api, 1),
        ("forms, settled", forms, 3),
        ("api, settled", api, 1),
    ):
        if name == "forms, settled":
            scene.settle()
        if name.partition(",")[0] in (asked.only or [name.partition(",")[0]]):
            tally = Counter[str]()
            for finding in fuzz(asked.seed, examples * asked.size, tally):
                found += 1
                print("FOUND", finding, flush=True)
            print(f"{name}: {tally.total():,} tried, {dict(sorted(tally.items()))}", flush=True)
sys.exit(bool(found))
