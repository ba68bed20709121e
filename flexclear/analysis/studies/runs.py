"""Carry out the tasks of a study."""

from dataclasses import dataclass
from functools import cached_property

from flexclear.analysis.concentration import Concentration, ConcentrationMonitor
from flexclear.analysis.indicators import Indicators, indicators_of
from flexclear.analysis.studies.plan import LARGEST_SCALE, Finding, SweepPoint
from flexclear.analysis.studies.variants import resized, varied
from flexclear.clearing.engine import Progress, run_clearing
from flexclear.clearing.program.solvers import SolverName
from flexclear.model.case import Case

_PARTS = 1000


@dataclass(frozen=True)
class StudyRun:
    """The figures that a study keeps of one clearing."""

    indicators: Indicators
    largest_shortfalls_mw: dict[str, float]
    concentration: list[Concentration]


@dataclass(frozen=True)
class Study:
    """Clears variants of one case. Sweep points that change nothing share one clearing."""

    case: Case
    solver: SolverName = "highs"
    progress: Progress | None = None

    @cached_property
    def base(self) -> StudyRun:
        """The clearing of the unchanged case."""
        return self._clear(self.case)

    def find(self, point: SweepPoint) -> Finding:
        """Carry out one task."""
        value = point.value
        if point.sweep == "enough":
            value, run = self._enough()
        elif point.sweep == "impact_error" and isinstance(value, float) and value:
            run = self._clear(self.case, effect_error=value)
        else:
            case = varied(self.case, point)
            run = self.base if case is self.case else self._clear(case)
        return Finding(
            sweep=point.sweep,
            value=value,
            indicators=run.indicators,
            largest_shortfalls_mw=run.largest_shortfalls_mw,
        )

    def _enough(self) -> tuple[float | None, StudyRun]:
        """Bisect on the offers' size, taking it that more on offer never meets less."""
        too_few, plenty, run = 0, _PARTS, self.base
        if run.indicators.status == "complete" and not run.indicators.trades:
            return 0.0, self._resized(0)
        while run.indicators.status != "complete":
            if plenty >= LARGEST_SCALE * _PARTS:
                return None, run
            too_few, plenty = plenty, 2 * plenty
            run = self._resized(plenty)
        while plenty - too_few > 1:
            middle = (too_few + plenty) // 2
            if (tried := self._resized(middle)).indicators.status == "complete":
                plenty, run = middle, tried
            else:
                too_few = middle
        return plenty / _PARTS, run

    def _resized(self, parts: int) -> StudyRun:
        return self._clear(resized(self.case, parts / _PARTS))

    def _clear(self, case: Case, effect_error: float = 0.0) -> StudyRun:
        monitor, worst = ConcentrationMonitor(case), dict[str, float]()
        result = run_clearing(
            case,
            self.solver,
            self.progress,
            on_relief=monitor.add,
            effect_error=effect_error,
            explain=False,
        ).result
        for each in result.shortfalls:
            worst[each.request] = max(each.quantity, worst.get(each.request, 0.0))
        return StudyRun(indicators_of(case, result, monitor.requested_mwh), worst, monitor.report())
