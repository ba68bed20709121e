"""Schemathesis on every operation of the OpenAPI document, in every role."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from random import Random
from typing import Any

import hypothesis
import requests
import schemathesis
from schemathesis import checks
from schemathesis.core.failures import FailureGroup

from benchmarks.fuzz.hostile import spoilt
from benchmarks.fuzz.scene import Scene
from tests.support.market import QUERY

ROLES = ("operator", "dso", "tso", "fsp", "brp")

_EXAMPLE_ID = re.compile(r"([a-z]{3})_[0-9a-f]{24}")
_ONLY_FOR = {
    "published": re.compile(r"/(top-up|top-up-budget|release-surplus)$"),
    "continuous": re.compile(r"/(matches|book)\b"),
    "window": re.compile(r"/(producers|allowances|peer-offers|peer-trades)$"),
}


def fuzz_api(scene: Scene, seed: int, examples: int, tally: Counter[str]) -> Iterator[str]:
    """Yield each 5xx, and each reply that the document does not describe."""
    checks.load_all_checks()
    held_to = [
        checks.not_a_server_error,
        checks.status_code_conformance,
        checks.content_type_conformance,
        checks.response_schema_conformance,
    ]
    document, dice = scene.http.app.openapi(), Random(seed)
    for found in schemathesis.openapi.from_dict(document).get_all_operations():
        operation, has_stored = found.ok(), False
        if not operation.path.startswith("/api/"):
            continue
        admitted = list(ROLES)
        for case, sent in _calls(scene, operation, dice, examples):
            for role in admitted[:]:
                headers = sent["headers"] | {"Authorization": f"Bearer {scene.parties[role].key}"}
                reply = scene.http.request(**sent | {"headers": headers})
                tally[f"{reply.status_code // 100}xx"] += 1
                has_stored |= reply.is_success and case.method != "GET"
                if reply.is_success:
                    scene.reached.add(operation.label)
                if "This is for the role" in reply.text:  # It would say so to every input.
                    admitted.remove(role)
                try:
                    case.validate_response(reply, checks=held_to)
                except FailureGroup as failure:
                    call = f"{case.method} {sent['url']} {sent['content']!r:.600}"
                    causes = " ".join(sorted(map(str, failure.exceptions)))
                    yield f"{role}, {call}: {' '.join(causes.split()):.900}"
        if has_stored:
            yield from scene.try_to_clear(operation.label)


def _calls(scene: Scene, operation: Any, dice: Random, examples: int) -> Iterator[tuple[Any, dict]]:
    """Yield generated calls, valid and invalid, and then the documented example, spoilt."""
    names = [each.name for each in operation.path_parameters]
    settings = _settings(scene, operation.path, names)
    for mode in schemathesis.GenerationMode:
        for case in _drawn(operation.as_strategy(mode), dice.getrandbits(32), examples):
            if dice.random() < 0.9:
                case.path_parameters = _in_path(names, dice.choice(settings))
            yield case, _request(case, scene)
    valid = [(ids, _example(scene, operation, ids)) for ids in settings]
    bad = [(ids, spoilt(body, dice)) for ids, body in dice.choices(valid, k=3 * examples) if body]
    others = dice.sample(valid[1:], min(examples, len(valid) - 1))
    for ids, body in [*bad, valid[0], *others]:
        content = {"body": body, "media_type": "application/json"} if bad else {}
        case = operation.Case(
            path_parameters=_in_path(names, ids), query=QUERY, headers={"If-Match": "*"}, **content
        )
        yield case, _request(case, scene)


def _in_path(names: list[str], ids: dict[str, str]) -> dict[str, str]:
    """Fill in an address. A route whose record the scene lacks is still called."""
    return {name: ids.get(name, "1") for name in names}


def _settings(scene: Scene, path: str, names: list[str]) -> list[dict[str, str]]:
    """Return the ids of each kind of session that a route may be for."""
    for kind, pattern in _ONLY_FOR.items():
        if pattern.search(path):
            return [scene.ids | scene.trading[kind]]
    is_for_any = not {"session_id", "offer_id", "request_id"}.isdisjoint(names)
    return [scene.ids, *(scene.ids | own for own in scene.trading.values() if is_for_any)]


def _drawn(strategy: Any, seed: int, count: int) -> list[Any]:
    drawn = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=count + 1,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(strategy)
    def draw(case: Any) -> None:
        drawn.append(case)

    try:
        draw()
    except (hypothesis.errors.Unsatisfiable, schemathesis.core.control.SkipTest):
        return []  # No input is invalid for an operation that takes none.
    return drawn[-count:]  # The first is always the simplest.


def _request(case: Any, scene: Scene) -> dict[str, Any]:
    given = case.as_transport_kwargs(base_url="http://testserver")
    if case.path.endswith("/stream"):
        given["params"] = {"seconds": 0}
    fields = ("method", "url", "headers", "params", "data", "json", "files")
    ready = requests.Request(**{name: given[name] for name in fields if name in given}).prepare()
    headers = {name: value.encode("latin-1") for name, value in ready.headers.items()}
    return {"method": ready.method, "url": ready.url, "headers": headers, "content": ready.body}


def _example(scene: Scene, operation: Any, ids: dict[str, str]) -> Any:
    """Return the body that the document shows, with this platform's ids and dates."""
    names = re.findall(r"schemas/([\w-]+)", str(operation.definition.raw.get("requestBody")))
    if not names:
        return None
    text = json.dumps(operation.schema.raw_schema["components"]["schemas"][names[0]]["examples"][0])
    own = {str(each)[:3]: each for each in ids.values()} | {"par": scene.market.dso.id}
    text = _EXAMPLE_ID.sub(lambda found: own.get(found[1], found[0]), text)
    return json.loads(text.replace("2027-01-12", "2031-01-14").replace("2027-", "2031-"))
