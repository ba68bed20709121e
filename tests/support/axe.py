"""axe-core, the accessibility checker. Run as a module, it fetches its package with npm."""

import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.support.servers import program

VERSION = "4.14.1"
SCRIPT = Path(sys.prefix, f"axe-{VERSION}.js")

_RUN = """async () => (await axe.run({resultTypes: ["violations"]})).violations
  .filter(({impact}) => ["serious", "critical"].includes(impact))
  .flatMap(({id, nodes}) => nodes.map(({html}) => `${id}: ${html.slice(0, 160)}`))"""


def serious_findings(page):
    """Return what axe-core finds serious or critical on a page, as it stands."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(SCRIPT.read_text(encoding="utf-8"))  # The pages' policy bars a script tag.
    return page.evaluate(_RUN)


if __name__ == "__main__" and not SCRIPT.exists():
    with tempfile.TemporaryDirectory() as folder:
        command = [program("npm"), "pack", "--silent", f"axe-core@{VERSION}"]
        subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=True)
        with tarfile.open(next(Path(folder).iterdir())) as package:
            SCRIPT.write_bytes(package.extractfile("package/axe.min.js").read())
