"""Queue concurrent submissions to one session, so that they do not each take a thread.

Python runs one thread at a time, and dozens that contend for it do half the work of a few. Each
session has its own queue, so one whose gate is being closed holds up no other.
"""

import asyncio
from collections.abc import AsyncIterator
from weakref import WeakValueDictionary

from fastapi import Depends, Request

_AT_ONCE = 3

_queues = WeakValueDictionary[str, asyncio.Semaphore]()


async def _wait_for_turn(request: Request) -> AsyncIterator[None]:
    queue = _queues.setdefault(request.url.path, asyncio.Semaphore(_AT_ONCE))
    async with queue:
        yield


QUEUED = [Depends(_wait_for_turn, scope="function")]
