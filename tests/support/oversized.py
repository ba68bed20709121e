"""Bodies that are past a limit, or just within one and as costly as they can be."""

import gzip
import io
import json
import zipfile

JSON = {"Content-Type": "application/json"}


def _many(part, count):
    return b"[" + b",".join([part] * count) + b"]"


def _zipped(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, content)
    return file.getvalue()


def oversized(session, asset):
    """Yield a name, a path, a maker of the body, and what the refusal must say."""
    offer = {"asset": asset, "direction": "up", "price": 1, "quantity": 1}
    start = json.dumps(offer)[:-2].encode()
    one, bulk, table = f"{session}/offers", f"{session}/offers/bulk", f"{session}/offers/file"
    yield "a body of 129 MB", one, lambda: b" " * (129 << 20), "128 MB"
    yield "nested 100,000 deep", one, lambda: b"[" * 100_000 + b"]" * 100_000, "nested 32"
    yield "ten million lists", one, lambda: _many(b"[]", 10**7), "8,000,000 values"
    yield "a million objects", bulk, lambda: _many(b"{}", 10**6), "500,000 fields"
    yield "a number of 100,000 digits", one, lambda: start + b"9" * 100_000 + b"}", "too long"
    yield "seven million periods", one, lambda: start + _many(b"1", 7 * 10**6) + b"}", "2 periods"
    bad = b"null"
    yield "seven million bad values", one, lambda: start + _many(bad, 7 * 10**6) + b"}", "[0]"
    unknown = {f"f{n}": 1 for n in range(490_000)}
    yield "490,000 unknown fields", one, lambda: json.dumps(offer | unknown).encode(), "unknown"
    yield "10,001 offers", bulk, lambda: json.dumps({"offers": [offer] * 10_001}).encode(), "10000"
    megabyte = gzip.compress(b"0" * 2**20)
    yield "a gzip of 10 GB", table, lambda: megabyte * 10_000, "512 MB"
    yield "a zip of 600 MB", table, lambda: _zipped("xl/workbook.xml", bytes(600 << 20)), "512 MB"
    rows = gzip.compress(b"\n" * 10**6)
    yield "400 million rows", "/readings/file", lambda: rows * 400, "8,000,000 rows"
