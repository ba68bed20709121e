"""A seeded walk through top-ups, continuous trading and trades between peers, with unruly jobs.

For a longer run with other seeds, set WALK_SEEDS, as in `WALK_SEEDS=10-40`.
"""

import os
import random
from collections import Counter
from itertools import cycle
from unittest.mock import patch

import pytest

from app.market.jobs import queue
from app.workflows import runner
from app.workflows.tick import tick
from app.workflows.trading.job import run_match
from tests.support.outlook import hour
from tests.support.trading_audit import Audit
from tests.support.trading_day import HOURS, Day

CHANGES = ["bid", "amend", "newer_forecast", "newer_need", "decline", "buy_from_a_peer"] * 2
CHANGES += ["withdraw", "release", "wait", "wait"]
STEPS = [*CHANGES, "switch_mode", "switch_mode", "answer", "answer", "release_surplus", "top_up"]
MISHAPS = ("changes during a match", "kills", "late matches")
MORE = os.environ.get("WALK_SEEDS")


class Killed(BaseException):
    """Like a kill, it leaves no handler a chance to store anything."""


class StrictLog:
    def __getattr__(self, level):
        return lambda event=None, **_: pytest.fail(event) if level == "exception" else self


class Walk:
    def __init__(self, day, clearings, diligence=0.25):
        """`diligence` is the chance that the worker catches up after a step."""
        self.platform, self.clock, self.dice = day.market.platform, day.clock, day.dice
        self.day, self.audit, self.done = day, Audit(day), Counter()
        self.clearings, self.diligence = clearings, diligence
        self.mishaps = cycle([self.change_meanwhile, self.kill, self.outlast_the_lease])
        self.audit.look(is_first=True)

    def step(self, name):
        self.clock.advance(seconds=1)
        if was_taken := bool(getattr(self.day, name)()):
            self.done[name] += 1
            self.audit.look()
        return was_taken

    def work(self):
        """Run the jobs in any order, and each a second time."""
        while tick(self.platform) or (jobs := queue.queued_jobs(self.platform)):
            job = self.dice.choice(jobs)
            try:
                with patch.object(runner, "run_match", self.match):
                    runner.run_job(self.platform, job)
                    runner.run_job(self.platform, job)
            except Killed:
                self.clock.advance(minutes=1)

    def match(self, *arguments):
        """Look after each match, since one job may run several."""
        cleared = len(self.clearings.cases)
        run_match(*arguments)
        if len(self.clearings.cases) > cleared:
            self.audit.look()

    def change_meanwhile(self):
        self.done["changes during a match"] += self.step(self.dice.choice(CHANGES))

    def kill(self):
        self.done["kills"] += 1
        raise Killed

    def outlast_the_lease(self):
        self.done["late matches"] += 1
        self.clock.advance(minutes=1)
        self.work()

    def take(self, steps):
        """Take the steps in a random order. One that cannot be taken yet goes to the back."""
        waiting, tries = self.dice.sample(steps, len(steps)), 2 * len(steps) + 1
        while waiting and (tries := tries - 1):
            if not self.step(name := waiting.pop(0)):
                waiting.append(name)
            elif waiting and self.dice.random() < self.diligence:
                self.catch_up()
        self.catch_up()

    def reach(self, kind, steps):
        """Take some steps, and again until the day has had one kind of run."""
        for _ in range(6):
            self.take(steps)
            if self.audit.made[kind]:
                return
        assert MORE, f"the walk has come to no {kind}"

    def catch_up(self):
        if not self.clearings.meanwhile:
            self.clearings.meanwhile += [next(self.mishaps), self.change_meanwhile]
        self.work()
        self.audit.check_allowances()
        self.audit.check_outlooks()

    def settle(self):
        self.clearings.meanwhile.clear()
        self.clock.time = hour(HOURS + 24)
        self.work()
        self.audit.check_trades()
        self.audit.check_statements()
        self.audit.check_replays()
        print("Runs:", dict(self.audit.made), "Steps:", dict(self.done))


@pytest.fixture(autouse=True)
def _only_the_walk_moves_time(platform, monkeypatch):
    """Heartbeats and giving way go by the real clock. Child processes would only cost time."""
    monkeypatch.setattr(queue, "renew", lambda *_: True)
    monkeypatch.setattr(runner, "_LOOK_SECONDS", 0)
    monkeypatch.setattr(runner, "_PATIENCE_SECONDS", float("inf"))
    platform._isolates = False


@pytest.fixture(autouse=True)
def _no_error_is_only_logged(monkeypatch):
    """Jobs and ticks survive any `Exception`, and so would hide a check that fails in a mishap."""
    for module in ("app.workflows.runner", "app.workflows.tick", "app.market.matches.turns"):
        monkeypatch.setattr(f"{module}._log", StrictLog())


def seeded(*usual):
    seeds = range(*map(int, MORE.split("-"))) if MORE else ()
    runs = [(("sqlite", "postgresql")[seed % 2], seed) for seed in seeds] or [usual]
    return pytest.mark.parametrize(("database_url", "seed"), runs, indirect=["database_url"])


@seeded("postgresql", 1)
def test_nothing_is_sold_twice_or_too_late_and_the_money_adds_up(market, clock, clearings, seed):
    walk = Walk(Day(market, clock, random.Random(seed), on_grid=False), clearings)

    walk.reach("match", ["bid", "amend", "newer_need"])
    walk.reach("peer trade", ["buy_from_a_peer", "buy_too_much"])
    walk.reach("top-up", ["newer_forecast", "top_up"])
    walk.reach("confirmed", ["newer_need", "answer"])
    walk.take(STEPS * bool(MORE))
    clock.time = max(clock.time, hour(-0.5))
    walk.reach("automatic top-up", ["set_budget", "newer_forecast", "decline", "switch_mode"])
    walk.take(["cancel", "withdraw", "release", "decline", "wait", *STEPS * bool(MORE)])

    walk.settle()
    assert min(walk.done[each] for each in MISHAPS) > 0


@seeded("sqlite", 2)
def test_on_a_grid_the_outlook_agrees_with_pandapower(market, clock, clearings, seed):
    walk = Walk(Day(market, clock, random.Random(seed), on_grid=True), clearings, diligence=0)

    walk.reach("automatic top-up", ["set_budget", "newer_forecast", "decline", "buy_from_a_peer"])
    for _ in range(4 * bool(MORE)):
        walk.take(walk.dice.sample(STEPS, 5))

    walk.settle()
    assert MORE or walk.audit.made.keys() >= {"match", "peer trade"}
