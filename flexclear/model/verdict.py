"""A verdict in words. It says what it rests on, as `secure` alone would promise too much."""

from collections.abc import Iterator
from typing import Literal

from flexclear.model.fields import Model
from flexclear.model.uncertainty import percent
from flexclear.model.validation import Validation


class Basis(Model):
    """What a verdict rests on. The defaults are one exact forecast on a balanced grid."""

    confidence: float | None = None
    """The one that was asked for."""
    confidence_met: bool | None = None
    """None if none was asked for, or the risk has not been assessed for the orders that stand."""
    further_forecasts: int = 0
    controllers_run: bool = False
    controllers_left_out: bool = False
    phases: Literal[1, 3] = 1
    balanced_only: bool = False

    def in_words(self, *, secure: bool, violated: bool) -> str:
        """Return the whole verdict."""
        claim = self.claim(secure=secure, violated=violated)
        return ", ".join([claim, *self.beside_claim(secure=secure)])

    def claim(self, *, secure: bool, violated: bool) -> str:
        """Say how secure the grid is, with whatever the check had to leave out."""
        level = percent(self.confidence or 0)
        if secure and self.confidence_met is not False:
            claim = f"secure at {level}" if self.confidence_met else "secure for the forecast"
            if number := self.further_forecasts:
                claim += f" and for {number} further forecast{'s' * (number > 1)}"
            return ", ".join([claim, *self.caveats()])
        if violated:
            return "not secure"
        return f"not secure at {level}" if self.confidence_met is False else "not proved secure"

    def caveats(self) -> Iterator[str]:
        """Yield where the real grid may differ from the one that was checked."""
        if self.balanced_only:
            yield "balanced only"
        if self.controllers_left_out:
            yield f"with {'some ' * self.controllers_run}controllers left out"

    def beside_claim(self, *, secure: bool) -> Iterator[str]:
        """Yield what else the verdict rests on, which `claim` does not say."""
        if not secure or self.confidence_met is False:
            yield from self.caveats()
        if self.phases == 3:
            yield "phase by phase"
        if self.controllers_run and not self.controllers_left_out:
            yield "with controllers running"


def basis_of(validation: Validation) -> Basis:
    """Return what a validation rests on."""
    risk = validation.risk
    return Basis(
        confidence=risk.confidence if risk else None,
        confidence_met=risk.met if risk else None,
        further_forecasts=len(validation.forecasts),
        controllers_run=bool(validation.controllers_run),
        controllers_left_out=bool(validation.controllers_left_out),
        phases=validation.phases,
        balanced_only=validation.balanced_only,
    )


def with_verdict(validation: Validation) -> Validation:
    """Return a validation with its `verdict`, which follows from its other fields."""
    basis = basis_of(validation)
    words = basis.in_words(secure=validation.secure, violated=bool(validation.violations))
    return validation.model_copy(update={"verdict": words})
