"""The rush before a gate: 100 aggregators at once, with single offers and then in bulk."""

import asyncio
import json
import statistics
import sys
import time
import uuid
from collections import Counter
from urllib.parse import urlsplit

import numpy as np

from benchmarks.cluster import running_cluster
from tests.support.market import Party, bid

_AGGREGATORS, _EACH, _ROUNDS = 100, 20, 7
_Call = tuple[Party, str, object]


def main() -> None:
    """Print the rates, the latencies, and the time of the bulk calls."""
    with running_cluster() as cluster:
        own = cluster.add_api().url
        bare = cluster.add_api(sys.executable, "-m", "benchmarks.bare_route").url
        market = cluster.market()
        place = {"grid": (grid := market.grid()), "bus": 3}
        parties = [market.admit("fsp") for _ in range(_AGGREGATORS)]
        bidders = [(party, market.asset(party, place=place)) for party in parties]

        def day() -> str:
            return market.session(grid={"id": grid}, period_minutes=15, periods=96)

        print("| route | offers a second | p50 | p99 | replies |\n" + "|---" * 5 + "|")
        rates: dict[str, list[float]] = {"bare": [], "Flexclear": []}
        for _ in range(_ROUNDS):
            path = f"{day()}/offers"
            singles = [[(party, path, bid(asset))] * _EACH for party, asset in bidders]
            for name, url in (("bare", bare), ("Flexclear", own)):
                seconds, waits, statuses = asyncio.run(_send_all(url, singles))
                rates[name].append(len(waits) / seconds)
                p50, p99 = 1000 * np.percentile(waits, (50, 99))
                print(
                    f"| {name} | {rates[name][-1]:.0f} | {p50:.0f} ms | {p99:.0f} ms | {statuses} |"
                )
        shares = [mine / theirs for theirs, mine in zip(*rates.values(), strict=True)]
        print(f"\nFlexclear reaches {statistics.median(shares):.2f} of the bare rate.")

        path = f"{day()}/offers/bulk"
        hundreds = [[(party, path, _book(asset, 100))] for party, asset in bidders]
        at_once = [[(bidders[0][0], path, _book(bidders[0][1], 10_000))]]
        for name, calls in (("100 calls", hundreds), ("one call", at_once)):
            seconds, _, statuses = asyncio.run(_send_all(own, calls))
            print(f"10,000 offers of 96 periods in {name}: {seconds:.1f} s, {statuses}")


def _book(asset: str, count: int) -> dict[str, object]:
    random = np.random.default_rng(0)
    sizes = random.uniform(0, 2, (count, 96)).round(3).tolist()
    prices = random.uniform(20, 300, (count, 96)).round(2).tolist()
    return {"offers": [bid(asset, *each) for each in zip(sizes, prices, strict=True)]}


async def _send_all(
    url: str, callers: list[list[_Call]]
) -> tuple[float, list[float], dict[int, int]]:
    """Each caller has a connection. It speaks HTTP by hand, which spares the processor."""
    address, waits, statuses = urlsplit(url), [], Counter[int]()
    prepared = [[_request(*call) for call in calls] for calls in callers]

    async def send(requests: list[bytes]) -> None:
        reader, writer = await asyncio.open_connection(address.hostname, address.port)
        for request in requests:
            sent = time.perf_counter()
            writer.write(request)
            head = (await reader.readuntil(b"\r\n\r\n")).lower()
            await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
            waits.append(time.perf_counter() - sent)
            statuses[int(head.split()[1])] += 1
        writer.close()

    began = time.perf_counter()
    await asyncio.gather(*map(send, prepared))
    return time.perf_counter() - began, waits, dict(statuses)


def _request(party: Party, path: str, body: object) -> bytes:
    content = json.dumps(body)
    return (
        f"POST /api/v1{path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {party.key}\r\n"
        f"Idempotency-Key: {uuid.uuid4()}\r\nContent-Type: application/json\r\n"
        f"Content-Length: {len(content)}\r\n\r\n{content}"
    ).encode()


if __name__ == "__main__":
    main()
