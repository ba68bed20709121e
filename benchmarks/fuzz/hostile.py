"""Values that break careless code, and ways to slip one into sound input."""

import copy
import re
from collections.abc import Iterator
from random import Random
from typing import Any

NUMBERS = (0, -1, 1e-300, 1e-7, 0.1 + 0.2, 1e5, -1e7, 1e9, 2**31, 2**63, 10**30, 1e308, -0.0)
TIMES = (
    *("0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-12:00", "1971-01-01T00:00:00Z"),
    *("2999-12-31T23:59:59+23:59", "2031-03-30T02:30", "2031-10-26 02:30", "2031-02-30T00:00Z"),
    *("2031-01-14T18:00:00.000001Z", "0001-01-01", "9999-12-31T23:59", "24:00", "31.12.9999 24:00"),
)
TEXTS = (
    *("", " ", "\x00", "a\x00b", "NaN", "nan", "inf", "-Infinity", "1e999", "1e-999", "9" * 5000),
    *("²", "٣", "1_000", "0x10", "--1", "1,2,3", "1.2.3", "%", "%s", "{0}", "'", '"', "\\", "\r\n"),
    *("\u202e", "\ufeff", "\U0001f50c", "../..", "<b>", "=1+1", "x" * 300, "line.99999999999"),
    *map(str, NUMBERS),
    *TIMES,
)

_WORD = re.compile(r"[\w.+:-]+")


def spoilt(document: Any, dice: Random) -> Any:
    """Return JSON in which one value is hostile, mostly of its own type."""
    document = copy.deepcopy(document)
    holder, key = dice.choice(list(_places(document)))
    is_time = isinstance(holder[key], str) and holder[key][:2] == "20"
    like = NUMBERS if isinstance(holder[key], int | float) else TIMES if is_time else TEXTS
    other = (None, True, [], {}, [None], [0] * 3001, *NUMBERS, *TEXTS[:5])
    holder[key] = dice.choice(like if dice.random() < 0.8 else other)
    return document


def spoilt_text(text: str, dice: Random) -> bytes:
    """Return a file in which a few words are hostile, or a few lines or bytes are amiss."""
    for _ in range(dice.choice((1, 1, 1, 2, 4))):
        if (words := list(_WORD.finditer(text))) and dice.random() < 0.8:
            word = dice.choice(words)
            new = dice.choice(TEXTS) if dice.random() < 0.85 else dice.choice(words)[0]
            text = text[: word.start()] + new + text[word.end() :]
        elif lines := text.splitlines(keepends=True):
            place = dice.randrange(len(lines))
            lines[place] = dice.choice(("", lines[place] * 2, dice.choice(lines)))
            text = "".join(lines)
    content = text.encode(dice.choice(("utf-8",) * 8 + ("utf-16", "cp1252")), "replace")
    return spoilt_bytes(content, dice) if dice.random() < 0.2 else content


def spoilt_bytes(content: bytes, dice: Random) -> bytes:
    """Return a file that is cut short, or has a wrong byte."""
    place = dice.randrange(len(content) + 1)
    rest = dice.randbytes(1) + content[place + 1 :] if dice.random() < 0.7 else b""
    return content[:place] + rest


def _places(node: Any) -> Iterator[tuple[Any, Any]]:
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from _places(node[key])
