"""Ids and secrets."""

import hashlib
import secrets
import threading
import time

_lock = threading.Lock()
_last_microsecond = 0


def new_id(kind: str) -> str:
    """Return an id that sorts by age and, unlike a counter, tells nothing of others' records."""
    global _last_microsecond
    with _lock:
        _last_microsecond = moment = max(time.time_ns() // 1000, _last_microsecond + 1)
    return f"{kind}_{moment:014x}{secrets.token_hex(5)}"


def new_secret(prefix: str) -> str:
    """Return 256 random bits, marked so that secret scanners can spot them."""
    return f"{prefix}_{secrets.token_hex(32)}"


def digest(secret: str) -> str:
    """Return the hash that is stored for a secret. Secrets are random, so a fast hash will do."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
