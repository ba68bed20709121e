"""Several elements in one field of a form. Semicolons part them, as names may hold commas."""

import csv
import re
from collections.abc import Callable, Iterable

from flexclear.model.names.elements import as_index


def split_elements(text: str, is_word: Callable[[str], object] = as_index) -> list[str]:
    """Return the items. Indices, and other words that are no names, need only spaces between."""
    try:
        [parts] = csv.reader([text], delimiter=";", skipinitialspace=True)
    except csv.Error:
        raise ValueError("write the elements on one line, with semicolons between") from None
    items: list[str] = []
    for part in parts:
        words = re.findall(r"[^\s,]+(?:\s+kv\b)?", part, re.IGNORECASE)
        items += words if all(map(is_word, words)) else [part.strip()]
    return items


def join_elements(labels: Iterable[str]) -> str:
    """Write items so that `split_elements` reads them back."""

    def quoted(label: str) -> str:
        needs_it = ";" in label or label.startswith('"')
        return '"{}"'.format(label.replace('"', '""')) if needs_it else label

    return "; ".join(map(quoted, labels))
