"""The plan of a study: which values to try, and what is found for each."""

from typing import Annotated, Literal, get_args

from pydantic import Field, StrictBool

from flexclear.analysis.indicators import Indicators
from flexclear.model.errors import InputError
from flexclear.model.fields import Model
from flexclear.model.grid_settings import GridSettings
from flexclear.model.terms import Pricing, Scheme
from flexclear.model.uncertainty import Confidence

Sweep = Literal[
    "base",
    "offer_size",
    "price",
    "load_growth",
    "impact_error",
    "confidence",
    "scheme",
    "pricing",
    "enough",
]
LARGEST_SCALE = 16
_USUAL_CONFIDENCES = (0.5, 0.8, 0.9, 0.95, 0.99)

_Factor = Annotated[float, Field(strict=True, gt=0, le=LARGEST_SCALE)]
_Factors = Annotated[tuple[_Factor, ...], Field(max_length=25)]
_Error = Annotated[float, Field(strict=True, gt=-1, le=1)]


class SweepPoint(Model):
    """One task of a study."""

    sweep: Sweep
    value: float | str | None = None


class Plan(Model):
    """The values to try. An empty list leaves its sweep out."""

    offer_size: _Factors = (0.5, 0.75, 1.0, 1.5, 2.0)
    """Factors on every MW and MWh of the offers and their assets."""
    price: _Factors = (0.5, 0.75, 1.0, 1.5, 2.0)
    """Factors on every price that an offer asks."""
    load_growth: _Factors = (0.9, 1.0, 1.05, 1.1, 1.2)
    """Factors on the grid's loads. A stated need grows with them if it is upward, else shrinks."""
    impact_error: Annotated[tuple[_Error, ...], Field(max_length=25)] = (-0.2, -0.1, 0.0, 0.1, 0.2)
    """By which share the true effect of every activation differs from what the market assumed."""
    confidence: Annotated[tuple[Confidence, ...], Field(max_length=25)] | None = None
    """For a case with `uncertainty`. Left out, its own, and 0.5, 0.8, 0.9, 0.95 and 0.99."""
    scheme: Annotated[tuple[Scheme, ...], Field(max_length=25)] = get_args(Scheme)
    pricing: Annotated[tuple[Pricing, ...], Field(max_length=25)] = get_args(Pricing)
    enough: StrictBool = True
    """Find the smallest offer size that meets every need."""

    def confidences(self, grid: GridSettings | None) -> tuple[float, ...]:
        """Return the confidences to try on a case with these grid settings."""
        if grid and grid.uncertainty:
            usual = tuple(sorted({*_USUAL_CONFIDENCES, grid.uncertainty.confidence}))
            return usual if self.confidence is None else self.confidence
        if self.confidence:
            message = "needs the forecast's errors; give the grid an `uncertainty`, or leave it out"
            raise InputError.at("confidence", message)
        return ()

    def points(self, grid: GridSettings | None = None) -> list[SweepPoint]:
        """Return the tasks for a case with these grid settings, the case as it is first."""
        sweeps = {name: values for name, values in self if name != "enough"}
        sweeps["confidence"] = self.confidences(grid)
        points = [
            SweepPoint.model_validate({"sweep": name, "value": value})
            for name, values in sweeps.items()
            for value in dict.fromkeys(values if name in ("scheme", "pricing") else sorted(values))
        ]
        return [SweepPoint(sweep="base"), *[SweepPoint(sweep="enough")] * self.enough, *points]


class Finding(SweepPoint):
    """What one task found.

    For `enough`, `value` is the smallest factor on the offers' sizes that meets every need, to
    a thousandth. It is None if none does, and the indicators are then those of the largest tried.
    """

    indicators: Indicators
    largest_shortfalls_mw: dict[str, float]
    """The worst period of each request that is not met."""
