"""Check what the platform has published against what its clients were told."""

import io
import json
import zipfile
from collections import Counter

import psycopg

from benchmarks.faults.traffic import Logbook
from tests.support.market import Party

BREACHES = ("offers lost", "offers made up", "double results", "no result", "wrong awards", "leaks")

_STORED = """
    WITH runs AS (SELECT id, result FROM clearings WHERE session_id = %(id)s AND kind = 'auction')
    SELECT (SELECT count(result) FROM runs),
           (SELECT count(*) FROM jobs JOIN runs ON runs.id = clearing_id WHERE state = 'succeeded'),
           (SELECT count(*) FROM awards JOIN runs ON runs.id = clearing_id),
           (SELECT count(*) FROM orders JOIN runs ON runs.id = clearing_id)
"""


def breaches_in(books: list[Logbook], database_url: str) -> Counter[str]:
    """Count each kind of breach over all auctions."""
    parties = {party.id: party for book in books for party in (book.dso, *book.providers)}
    told = {name: _publications(party) for name, party in parties.items()}
    found = Counter(dict.fromkeys(BREACHES, 0))
    with psycopg.connect(database_url) as db:
        for book in books:
            path = f"/sessions/{book.id}"
            if book.dso.get(path)["state"] != "published":
                found["no result"] += 1
                continue
            found.update(_of_offers(book, path))
            results, jobs, awards, orders = db.execute(_STORED, {"id": book.id}).fetchone()
            counts = {results, jobs, *(told[p.id][book.id] for p in (book.dso, *book.providers))}
            found["double results"] += max(counts) > 1
            found["no result"] += min(counts) < 1
            won = book.dso.get(f"{path}/result")["activations"]
            found["wrong awards"] += (awards, orders) != (len(won), len({a["offer"] for a in won}))
            for party in book.providers:
                own = {offer["id"] for offer in party.items(f"{path}/offers", limit=1000)}
                theirs = book.receipts.keys() - own
                found["leaks"] += any(
                    each in party.send("GET", f"{path}/result").text for each in theirs
                )
    return found


def _of_offers(book: Logbook, path: str) -> dict[str, int]:
    listed = set(book.providers[0].get(f"{path}/receipts")["receipts"])
    with zipfile.ZipFile(io.BytesIO(book.dso.send("GET", f"{path}/case").content)) as case:
        frozen = {offer["id"] for offer in json.loads(case.read("case.json"))["offers"]}
    sure = {offer: receipt for offer, receipt in book.receipts.items() if offer not in book.unsure}
    return {
        "offers lost": sum(o not in frozen or receipt not in listed for o, receipt in sure.items()),
        "offers made up": len(frozen - book.receipts.keys()),
    }


def _publications(party: Party) -> Counter[str]:
    counts, cursor = Counter[str](), 0
    while (feed := party.get("/events", cursor=cursor, limit=1000))["items"]:
        counts.update(
            e["data"]["session"] for e in feed["items"] if e["type"] == "result.published"
        )
        cursor = feed["cursor"]
    return counts
