"""The manual's examples run, and what it names exists."""

import re
import runpy
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import get_args

import pytest

from app.core.settings import Settings
from flexclear.model import case, offer_terms, result, terms

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
REFERENCE = DOCS / "reference"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])


def name_of(page):
    return str(page.relative_to(ROOT))


def test_the_readmes_first_result_is_as_shown(capsys):
    readme = (ROOT / "README.md").read_text()
    [example] = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    exec(example, {})
    assert f"It prints `{capsys.readouterr().out.strip()}`" in readme


def test_the_example_case_clears_as_shown(tmp_path, monkeypatch):
    blocks = dict(
        re.findall(r"```(\w+)\n(.*?)```", (REFERENCE / "cases.md").read_text(), re.DOTALL)
    )
    monkeypatch.chdir(tmp_path)
    Path("evening").mkdir()
    Path("evening/case.json").write_text(blocks["json"])
    Path("example.py").write_text(blocks["python"])
    assert runpy.run_path("example.py")["result"].status == "complete"


def test_the_rule_books_examples_hold(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (REFERENCE / "rule-book.md").read_text(), re.DOTALL)
    (tmp_path / "examples.py").write_text("\n".join(blocks))
    assert runpy.run_path(tmp_path / "examples.py")["result"].reasons


def test_the_rule_book_has_every_condition_and_reason():
    names = {
        *offer_terms.CONDITIONS,
        *offer_terms.Storage.model_fields,
        *get_args(result.ReasonCode),
    }
    assert names <= set(re.findall(r"`(\w+)`", (REFERENCE / "rule-book.md").read_text()))


def test_every_setting_and_every_field_of_a_case_or_a_result_is_described():
    assert set(
        re.findall(r"^\| `FLEXCLEAR_(\w+)`", (REFERENCE / "settings.md").read_text(), re.M)
    ) == {name.upper() for name in Settings.model_fields}
    models = (case.Case, case.Grid, case.Asset, case.Offer, terms.SessionTerms)
    models += (result.Totals, result.Validation)
    fields = {name for model in models for name in model.model_fields}
    fields -= set(offer_terms.CONDITIONS)
    assert fields - set(re.findall(r"`(\w+)`", (REFERENCE / "cases.md").read_text())) == set()


def test_the_index_leads_to_every_page():
    linked = re.findall(r"\]\(([\w/-]+\.md)", (DOCS / "index.md").read_text())
    assert {DOCS / name for name in (*linked, "index.md")} == set(DOCS.rglob("*.md"))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text()):
        target = page.parent / name
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.+)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_architectures_picture_is_that_of_the_contracts_and_its_files_exist():
    page = (ROOT / "docs/internals/architecture.md").read_text()
    drawn, path = defaultdict(list), []
    for line in re.findall(r"```text\n(.*?)```", page, re.DOTALL)[1].splitlines():
        depth, layer = (len(line) - len(line.lstrip())) // 2, line.strip().split("  ")[0]
        drawn[".".join(path[:depth])].append(layer)
        path[depth:] = [layer]
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    held = {
        c.get("containers", [""])[0]: c["layers"] for c in contracts["contracts"] if "layers" in c
    }
    assert drawn == {container: held[container] for container in drawn}
    files = re.findall(r"`(\w+/[\w/]+\.py)`", page + (ROOT / "CONTRIBUTING.md").read_text())
    assert [name for name in files if not (ROOT / name).exists()] == []
