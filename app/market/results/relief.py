"""How each need was served, stored as a NumPy archive from which one period can be read alone."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from app.market.results.schemas import MeritOrder, MeritStep, NeedRelief
from flexclear.model.arrays import Floats
from flexclear.model.case import Case
from flexclear.model.errors import InputError
from flexclear.model.tolerances import MIN_EFFECT

if TYPE_CHECKING:  # It loads pandapower, which only workers need.
    from flexclear.clearing.problem.relief import PeriodRelief


class ReliefWriter:
    """Compresses each period as it comes, since all needs, offers and periods would fill memory."""

    def __init__(self, case: Case) -> None:
        self._session, self._buffer = case.session, io.BytesIO()
        self._archive = zipfile.ZipFile(self._buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        self._offer_row = {offer.id: row for row, offer in enumerate(case.offers)}
        self._series: dict[str, Floats] = defaultdict(lambda: np.zeros((3, case.session.periods)))

    def add(self, served: "PeriodRelief") -> None:
        """Add one period to the archive."""
        if not served.requests:
            return
        figures = np.column_stack([served.need, served.relief, served.shortfall])
        for request, own in zip(served.requests, figures, strict=True):
            self._series[request][:, served.period] = own
        offers = served.offers
        rows = [self._offer_row[offer] for offer in served.offer_ids]
        book = [rows, offers.reactive, offers.price, offers.quantity, served.accepted]
        is_ignored = (served.effect < MIN_EFFECT) | offers.rebound
        effect = np.where(is_ignored, 0, served.effect.round(5))
        self._write(f"requests_{served.period}", served.requests)
        self._write(f"book_{served.period}", np.array(book, dtype=float))
        self._write(f"effect_{served.period}", effect.astype(np.float32))

    def finish(self) -> bytes:
        """Return the archive."""
        series = np.array(list(self._series.values())).reshape(-1, 3, self._session.periods)
        self._write("requests", np.array(list(self._series), dtype=str))
        self._write("series", series.round(6) + 0.0)
        self._write("offers", np.array(list(self._offer_row), dtype=str))
        self.close()
        return self._buffer.getvalue()

    def close(self) -> None:
        """Close the archive."""
        self._archive.close()

    def _write(self, name: str, values: ArrayLike) -> None:
        with self._archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.save(member, values, allow_pickle=False)


class Relief:
    """Reads what a `ReliefWriter` wrote."""

    def __init__(
        self,
        packed: bytes,
        requests: Collection[str] | None = None,
        offers: Collection[str] | None = None,
    ) -> None:
        """Read all of it, or only what concerns some requests and offers."""
        self._packed, self._offers = packed, offers
        names, series = self._read("requests", "series")
        kept = np.array([requests is None or name in requests for name in names], dtype=bool)
        self.requests: list[str] = names[kept].tolist()
        self._series: Floats = series[kept]
        self.need: Floats = self._series[:, 0]
        """Requests by periods, in MW."""

    def of(self, request: str) -> NeedRelief:
        """Return one need and its relief."""
        if request not in self.requests:
            raise InputError.at("request", "no request with this id has a need in this result")
        need, relief, shortfall = self._series[self.requests.index(request)].tolist()
        return NeedRelief(request=request, need=need, relief=relief, shortfall=shortfall)

    def merit_order(self, request: str, period: int | None) -> MeritOrder:
        """Rank the offers that would help a need, by default in its worst period."""
        need = self.of(request).need
        period = int(np.argmax(need)) if period is None else period
        if period >= len(need):
            raise InputError.at("period", f"periods count from 0 to {len(need) - 1}")
        steps = self._steps(request, period) if need[period] else []
        return MeritOrder(request=request, period=period, need=need[period], steps=steps)

    def _steps(self, request: str, period: int) -> list[MeritStep]:
        names = (f"{name}_{period}" for name in ("requests", "book", "effect"))
        ids, requests, book, effects = self._read("offers", *names)
        effect = effects[requests.tolist().index(request)].astype(float).round(5)
        steps = [
            MeritStep(
                offer=str(ids[int(row)]),
                product="reactive_power" if reactive else "active_power",
                price=price,
                effect=per_unit,
                price_per_relief=round(price / per_unit, 2),
                offered_relief=round(quantity * per_unit, 6),
                bought_relief=round(accepted * per_unit, 6),
            )
            for row, reactive, price, quantity, accepted, per_unit in np.vstack([book, effect]).T
            if per_unit and (self._offers is None or ids[int(row)] in self._offers)
        ]
        return sorted(steps, key=lambda step: (step.price_per_relief, -step.bought_relief))

    def _read(self, *names: str) -> list[NDArray[Any]]:
        with np.load(io.BytesIO(self._packed), allow_pickle=False) as archive:
            return [archive[name] for name in names]
