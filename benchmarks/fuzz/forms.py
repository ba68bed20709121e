"""Every form and query that the pages offer, filled in plausibly but for one field."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from random import Random
from urllib.parse import parse_qsl, urlsplit

import lxml.html

from benchmarks.fuzz.hostile import TEXTS
from benchmarks.fuzz.scene import Scene
from tests.support.visitor import Visitor

_numbers = itertools.count()
_ID = re.compile(r"[a-z]{3}_[0-9a-f]{24}")


def fuzz_forms(scene: Scene, seed: int, examples: int, tally: Counter[str]) -> Iterator[str]:
    """Yield each link and each submission that gets a 5xx."""
    dice, tried = Random(seed), set[str]()
    unfollowed = scene.market.operator.get(f"/orders/{scene.ids['order_id']}")["session"]
    for role in ("dso", "fsp", "tso", "brp", "operator"):
        users, browser = f"/participants/{scene.parties[role].id}/users", Visitor(scene.http.app)
        user = scene.market.operator.post(users, {"username": f"{role}-{next(_numbers)}"})
        browser.sign_in(user["username"], user["password"])
        scene.keep()
        starts = [f"/sessions/{unfollowed}/intraday", "/", f"/sessions/{scene.ids['session_id']}"]
        broken = list[str]()
        forms = list(_forms(browser, starts, "/", tried, broken))
        for own in scene.trading.values() if role in ("dso", "fsp") else ():
            page = f"/sessions/{own['session_id']}"
            forms += _forms(browser, [page], page, tried, broken)
        yield from (f"{role}, GET {link}" for link in broken)
        for method, path, fields in forms:
            names, has_stored = sorted(fields.keys() - {"csrf_token"}), False
            for _ in range(examples * len(names) // 3 + 1 if names else 0):
                sent = fields | {dice.choice(names): dice.choice(TEXTS)}
                where = {"data" if method == "POST" else "params": sent}
                reply = browser.request(method, path, follow_redirects=False, **where)
                tally[f"{reply.status_code // 100}xx"] += 1
                has_stored |= method == "POST" and not reply.is_error
                is_signed_out = reply.headers.get("Location", "").startswith("/sign-in")
                if reply.status_code not in (403, 404) and not is_signed_out:
                    scene.reached.add(f"{method} {_ID.sub('{id}', urlsplit(path).path)}")
                if reply.is_server_error:
                    yield f"{role}, {method} {path} {sent!r:.1500}"
            if has_stored:
                yield from scene.try_to_clear(f"{role}, POST {path}")


def _forms(
    browser: Visitor, waiting: list[str], below: str, tried: set[str], broken: list[str]
) -> Iterator[tuple[str, str, dict]]:
    """Walk all links below an address, and yield each kind of form or query that is new."""
    seen = set[str]()
    while waiting:
        address = urlsplit(link := waiting.pop())
        query = dict(parse_qsl(address.query))
        if (kind := _ID.sub("", address.path) + str(sorted(query))) in seen:
            continue
        seen.add(kind)
        found, reply = [("GET", address.path, query)], browser.get(link)
        broken += [link] * reply.is_server_error
        if reply.headers["content-type"].startswith("text/html"):
            page = lxml.html.fromstring(reply.text)
            waiting[:0] = [each for each in page.xpath("//a/@href") if each.startswith(below)]
            found += [(form.method, form.action or link, _filled(form)) for form in page.forms]
        for method, path, fields in found:
            if (name := f"{method} {_ID.sub('', path)} {sorted(fields)}") not in tried:
                tried.add(name)
                yield method, path, fields


def _filled(form: lxml.html.FormElement) -> dict[str, str]:
    fields = dict(form.form_values())
    for each in form.xpath(".//input[@required and not(@type='file')]"):
        hour = 19 if "end" in each.name else 18
        usual = f"2031-01-14T{hour}:00" if each.type == "datetime-local" else "1"
        fields[each.name] = each.value or ("UTC" if each.name == "timezone" else usual)
    return {name: value or "" for name, value in fields.items()}
