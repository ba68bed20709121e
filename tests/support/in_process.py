"""A market in this process, under a clock that its user moves."""

from datetime import UTC, datetime, timedelta

from app.delivery.settlement.run import settle_due
from app.delivery.trends.summing.run import sum_up
from app.market.jobs.queue import queued_jobs
from app.register.participants import keys, service
from app.register.participants.schemas import NewParticipant
from app.workflows.runner import run_job
from app.workflows.tick import tick
from tests.support.market import Market


class Clock:
    def __init__(self):
        self.time = datetime(2031, 1, 12, 12, tzinfo=UTC)

    def __call__(self):
        return self.time

    def advance(self, **delta):
        self.time += timedelta(**delta)


class InProcessMarket(Market):
    """A market whose clock and worker the test drives."""

    def __init__(self, http, platform):
        self.platform = platform
        with platform.writing() as context:
            operator = service.admit(context, NewParticipant(name="Operator", role="operator"))
            key = keys.issue(context, operator.id).key
        super().__init__(http, key)
        self.operator.id = operator.id

    def work(self):
        """Tick and run jobs until nothing is left to do."""
        while tick(self.platform) or (jobs := queued_jobs(self.platform)):
            run_job(self.platform, jobs[0])

    def settle(self):
        settle_due(self.platform)

    def sum_up(self):
        sum_up(self.platform)

    def study(self):
        for job in queued_jobs(self.platform, of_studies=True):
            run_job(self.platform, job)

    def clear(self, session):
        self.operator.post(f"{session}/close")
        self.work()
        return self.operator.get(f"{session}/result")

    def order(self, asset, quantity=1, price=100, *, fsp=None, dso=None, offer=None, **more):
        """Sell all of one offer in a session of its own, and return the order's path."""
        session = self.session(dso, need=quantity, **more)
        self.bid(session, asset, quantity, price, fsp, **offer or {})
        self.clear(session)
        (order,) = self.operator.items("/orders", session=session.rpartition("/")[2])
        return f"/orders/{order['id']}"

    def product(self, **terms):
        return self.operator.post("/templates", {"name": str(terms)[:200]} | terms)["id"]
