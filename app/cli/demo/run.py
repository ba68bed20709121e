"""Start a throwaway platform, play the winter day on it, and keep serving."""

import os
import signal
import socket
import sys
import tempfile
import threading
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.table import Table

from app.cli import hosting
from app.cli.demo.season import Cast, play_season
from app.cli.demo.winter_day import ZONE, next_winter_day, winter_case
from app.cli.demo.workers import DemoWorker
from app.cli.output import summary
from app.cli.participants import CaseParticipants
from app.cli.reporting import CommandError
from app.core.settings import Settings
from app.hosting.bootstrap import FIRST_USERNAME, Credentials, initialise
from flexclear import Client
from flexclear.model.case import Case
from flexclear.model.result import Result


def run_demo(host: str, port: int | None) -> None:
    """Serve until interrupted. The database is deleted at the end."""
    listener, failures = _listener(host, port), []
    with tempfile.TemporaryDirectory(prefix="flexclear-demo-") as folder:
        url = f"sqlite:///{Path(folder) / 'demo.db'}"
        settings = Settings(
            database_url=url, broker_url=None, timezone=ZONE, keep_first_passwords=True
        )
        with hosting.opened_platform(settings) as platform:
            credentials = initialise(platform)
            assert credentials, "a new database has no operator yet"
            worker = DemoWorker(platform)

            def play() -> None:
                try:
                    cast = _play(hosting.address_of(listener), credentials)
                    if worker.stand_aside(partial(play_season, settings, cast)):
                        print("The history is complete.", flush=True)
                except Exception as error:
                    failures.append(error)
                    os.kill(os.getpid(), signal.SIGTERM)

            threading.Thread(target=play, daemon=True).start()
            hosting.serve(platform, listener, quiet=True, worker=worker)
    if failures:
        raise failures[0]


def _listener(host: str, port: int | None) -> socket.socket:
    if port is not None:
        return hosting.listen(host, port)
    try:
        return hosting.listen(host, 8000)
    except CommandError:
        return hosting.listen(host, 0)


def _play(url: str, credentials: Credentials) -> Cast:
    console = Console(highlight=False, markup=False, soft_wrap=True)
    day = next_winter_day(datetime.now(UTC).date())
    with Client(url, credentials.key) as operator:
        operator.get_me()  # The server's imports would undo the silencing of pandapower's warnings.
        case, details = winter_case(day)
        participants = CaseParticipants(operator, case, sandbox=False)
        console.print(f"Uploading the Oberrhein grid and registering {len(case.assets)} assets ...")
        participants.assemble(case, "Oberrhein Networks", details)
        console.print("Drafting needs from the forecast, bidding and clearing ...")
        session = _open(participants, case, day)
        participants.bid(case, session)
        result = participants.close(session, timeout=600)

        # In the next day's session every aggregator has bid but one, which is left to the visitor.
        visitor, aggregator = next(iter(participants.providers.items()))
        tomorrow, _ = winter_case(day + timedelta(days=1), seed=1)
        others = {asset.id for asset in tomorrow.assets if asset.provider != visitor}
        rivals = tuple(offer for offer in tomorrow.offers if offer.asset in others)
        still_open = _open(participants, tomorrow, day + timedelta(days=1))
        participants.bid(tomorrow.model_copy(update={"offers": rivals}), still_open)

        participants.dso.api.set_locale(participants.dso.id, timezone=ZONE, country="DE-BW")
        operator.set_public_access(enabled=True)
        accounts = [(FIRST_USERNAME, credentials.password, credentials.key)]
        for username, party in (("dso", participants.dso), ("aggregator", aggregator)):
            user = operator.create_user(party.id, username=username, rights="admin")
            accounts.append((username, user.password or "", party.key))

    console.print()
    console.print(_before_and_after(result, day))
    console.print(*summary(result, case.session.currency), sep="\n")
    console.print(f"\nResult:      {url}/sessions/{session}")
    console.print(f"Today:       {url}/today")
    console.print(f"Open to bid: {url}/sessions/{still_open}")
    console.print(f"Trends:      {url}/trends")
    console.print(f"Public page: {url}/public")
    console.print(f"API:         {url}/docs")
    for username, password, key in accounts:
        console.print(f"\nSign in as {username} with the password {password}\n  API key: {key}")
    console.print("\nServing. Press Ctrl-C to stop; the demo's data is then deleted.")
    console.print("Three weeks of history are filling in, which takes a minute or two ...")
    sys.stdout.flush()
    keys = {name: party.key for name, party in participants.providers.items()}
    own = (participants.grid, participants.assets)
    return Cast(credentials.key, participants.dso.key, keys, visitor, *own)


def _open(participants: CaseParticipants, case: Case, day: date) -> str:
    gate = case.session.start - timedelta(hours=14, minutes=30)
    name = f"Day-ahead, {day.day} {day:%B}"
    session, _ = participants.open_session(case, name=name, gate_closes=gate)
    participants.dso.api.draft_requests(session)
    participants.dso.api.publish_drafts(session)
    return session


def _before_and_after(result: Result, day: date) -> Table:
    table = Table(f"Oberrhein, {day.day} {day:%B %Y}", "before", "after")
    if (found := result.validation) and found.before and found.after:
        sides = (found.before, found.after)
        loading = (max(filter(None, side.max_loading_percent)) for side in sides)
        voltage = (min(filter(None, side.min_vm_pu)) for side in sides)
        table.add_row("Violations", str(found.violations_before), str(found.violations_after))
        table.add_row("Highest loading", *(f"{value:.1f} %" for value in loading))
        table.add_row("Lowest voltage", *(f"{value:.3f} pu" for value in voltage))
    return table
