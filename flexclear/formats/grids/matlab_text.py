"""A cursor over MATLAB source text, which skips comments and knows its line."""

import re

from flexclear.model.errors import InputError

_CONTINUED = "\v"
"""Stands for a line break after `...`: a space to the grammar, and a line to the line count."""

# A quote straight after a value transposes it, and opens no string.
STRING = r"""(?:(?<![\w\])}.'])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")"""
_NOT_CODE = re.compile(rf"(?=['\"%#.])(?:({STRING})|[%#].*|(\.\.\..*\n?))")
_SPACE = re.compile(rf"[ \t\xa0\f{_CONTINUED}]*")


class MatlabText:
    """The code of a file, and a position in it."""

    def __init__(self, source: str) -> None:
        self._lines = re.split(r"\r*\n|\r", source.rstrip("\x1a\0").replace(_CONTINUED, " "))
        self._code = _NOT_CODE.sub(_blank_out, "\n".join(_outside_block_comments(self._lines)))
        self._code += "\n"
        self._position = 0

    def take(self, pattern: str) -> str | None:
        """If the pattern follows after any spaces, move past it and return it."""
        found = self._match(pattern)
        if found:
            self._position = found.end()
        return found[0] if found else None

    def sees(self, pattern: str) -> bool:
        """Return whether the pattern follows after any spaces."""
        return self._match(pattern) is not None

    def touches(self, pattern: str) -> bool:
        """Return whether the pattern follows with no space before it."""
        return re.compile(pattern).match(self._code, self._position) is not None

    def expect(self, pattern: str) -> str:
        """Move past the pattern, and refuse the statement if it does not follow."""
        found = self.take(pattern)
        if found is None:
            raise self.refusal()
        return found

    def refusal(self, cause: str = "") -> InputError:
        """Return an error at the current line. Without a cause, the statement is unknown."""
        breaks = sum(self._code.count(mark, 0, self._position) for mark in ("\n", _CONTINUED))
        line = min(breaks + 1, len(self._lines))
        shown = " ".join(self._lines[line - 1].split())[:80]
        unknown = (
            f"{shown!r} is not data or plain arithmetic, and no code is run; "
            "remove it, or load the case in MATPOWER and write it out with savecase"
        )
        return InputError.at(f"line {line}", cause or unknown)

    def _match(self, pattern: str) -> re.Match[str] | None:
        spaces = _SPACE.match(self._code, self._position)
        return re.compile(pattern).match(self._code, spaces.end() if spaces else self._position)


def _blank_out(found: re.Match[str]) -> str:
    string, continuation = found.groups()
    return string or (_CONTINUED if continuation else "")


def _outside_block_comments(lines: list[str]) -> list[str]:
    depth, kept = 0, []
    for line in lines:
        depth += line.strip() == "%{"
        kept.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return kept
