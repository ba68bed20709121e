"""How far forecasts and deliveries may be off, and how sure a DSO wants to be all the same.

With independent standard normal draws Z, in each period:

    an element's p and q  = forecast · (1 + common · Z[table] + own · Z[element])
    an asset's activation = award · (mean + spread · Z[asset])
"""

from typing import Annotated

from pydantic import Field

from flexclear.model.fields import Model

Confidence = Annotated[float, Field(strict=True, ge=0.5, le=0.999)]
_Deviation = Annotated[float, Field(strict=True, ge=0, le=1)]


class ForecastError(Model):
    """Standard deviations, as shares of the forecast: 0.05 is 5%."""

    common: _Deviation = 0.0
    """The error that all elements of the table share, such as a colder day."""
    own: _Deviation = 0.0
    """The error that each element has apart from the others."""


class Uncertainty(Model):
    """The errors of the forecast, and the confidence at which the limits must hold."""

    confidence: Confidence = 0.95
    """Each limit must hold in each period with at least this probability."""
    load: ForecastError = ForecastError()
    sgen: ForecastError = ForecastError()
    """Of the static generators, such as solar and wind."""


class DeliveryShare(Model):
    """The share of an award that an asset delivers. It counts in a session with `uncertainty`."""

    mean: Annotated[float, Field(strict=True, ge=0, le=2)] = 1.0
    spread: _Deviation = 0.0
    """The standard deviation of that share."""


def percent(confidence: float) -> str:
    """Return a confidence as it is shown, like `95%` or `99.9%`."""
    return f"{round(100 * confidence, 6):g}%"
