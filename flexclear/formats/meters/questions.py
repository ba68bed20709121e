"""What a meter export leaves open, in a form that a page can ask."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from flexclear.model.errors import Fault, InputError


class Answer(NamedTuple):
    """One way to settle a question."""

    value: str
    """For the option, as it is written in a query."""
    label: str


@dataclass(frozen=True)
class Question(Fault):
    """A fault that an option settles. Its location is that option's name."""

    text: str
    """The question in plain words, for someone who knows of no options."""
    answers: tuple[Answer, ...] = ()
    """Empty where the answer is free, as a time zone is."""


class UnreadExportError(InputError):
    """An export was refused. Its open questions are among the faults, and come first."""

    def __init__(
        self, faults: Iterable[Fault], first_rows: list[list[str]], lacks_meters: bool = False
    ) -> None:
        super().__init__(sorted(dict.fromkeys(faults), key=lambda f: not isinstance(f, Question)))
        self.lacks_meters = lacks_meters
        """Whether the file is known to name no metering point."""
        self.first_rows = first_rows
        self.args = (self.faults, first_rows, lacks_meters)  # Pickling builds it anew from these.

    @property
    def questions(self) -> list[Question]:
        """The faults that an option settles."""
        return [fault for fault in self.faults if isinstance(fault, Question)]


class Inquiry:
    """Gathers a file's open questions. Its reader goes on with any answer, to find the others."""

    def __init__(self) -> None:
        self.questions: dict[str, Question] = {}
        self.first_rows: list[list[str]] = []
        self.lacks_meters = False

    def ask(self, option: str, message: str, text: str, answers: Iterable[Answer] = ()) -> None:
        """Note a question, unless there is one on that option."""
        self.questions.setdefault(option, Question(option, message, text, tuple(answers)[:100]))

    def refusal(self, faults: Iterable[Fault] = ()) -> UnreadExportError:
        """Return the error that holds the questions, and some faults."""
        return UnreadExportError(
            [*self.questions.values(), *faults], self.first_rows, self.lacks_meters
        )
