"""Let a rush on one session wait in line, without a thread each.

Python runs one thread at a time, and dozens that contend for it do half the work of a few. The line
is by session, so one whose gate is being closed holds up no other.
"""

import asyncio
from collections.abc import AsyncIterator
from weakref import WeakValueDictionary

from fastapi import Depends, Request

_AT_ONCE = 3

_lines = WeakValueDictionary[str, asyncio.Semaphore]()


async def _wait_for_turn(request: Request) -> AsyncIterator[None]:
    line = _lines.setdefault(request.url.path, asyncio.Semaphore(_AT_ONCE))
    async with line:
        yield


QUEUED = [Depends(_wait_for_turn, scope="function")]
