"""Find listed words in titles and cells, whatever their letter case, accents and punctuation."""

import re
import unicodedata
from functools import cache

_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "đ": "d"})
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[kM]W|[A-Z]{2})")
_LONGEST = 300


def folded(text: str) -> str:
    """Return text in lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_LETTERS)
    return "".join(each for each in letters if not unicodedata.combining(each))


def phrase_of(text: str) -> str:
    """`UsageKwh (Día)` is the phrase `usage kwh dia`."""
    return " ".join(re.findall(r"[^\W_]+", folded(_HUMP.sub(" ", text[:_LONGEST]))))


def has(words: str, phrase: str) -> bool:
    """Return whether a phrase holds one of a list's words."""
    return bool(_pattern(words).search(phrase))


def without(phrase: str, *lists: str) -> str:
    """Return what remains of a phrase once the words of some lists are gone."""
    for words in lists:
        phrase = _pattern(words).sub("", phrase)
    return " ".join(phrase.split())


@cache
def _pattern(words: str) -> re.Pattern[str]:
    each = (w.replace("_", " ").replace("*", r"\w*") for w in sorted(words.split(), key=len)[::-1])
    return re.compile(rf"\b(?:{'|'.join(each)})\b")
