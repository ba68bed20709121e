"""`flexclear verify`: replay a session, read from the database or through the API."""

from collections.abc import Iterable, Sequence

import typer

from app.cli.hosting import opened_platform, require_current_schema
from app.cli.reporting import CommandError
from app.core.errors import RefusalError
from app.market.audit.replay import Evidence, check, stored_evidence
from app.market.results.models import binding_runs
from flexclear import Client, Result
from flexclear.clearing.program.solvers import SolverName


def verify_session(
    session: str, url: str | None, api_key: str | None, solver: SolverName, run: int | None = None
) -> None:
    """Print each check of one run, or of all that count, and fail unless all hold."""
    runs = _from_api(Client(url, api_key), session, run) if url else _from_database(session, run)
    outcomes = []
    for number, evidence in runs.items():
        if len(runs) > 1:
            typer.echo(f"Run {number}")
        for holds, claim in check(evidence, solver):
            typer.echo(f"{'holds' if holds else 'FAILS'}  {claim}")
            outcomes.append(holds)
    if not all(outcomes):
        raise CommandError("The result could not be shown to follow from its case.")
    typer.echo("The result follows from its case.")


def _from_database(session: str, run: int | None) -> dict[int | None, Evidence]:
    with opened_platform() as platform:
        require_current_schema(platform)
        try:
            with platform.reading() as context:
                binding = context.db.scalars(binding_runs(session))
                numbers = _chosen(run, (each.number for each in binding))
                return {number: stored_evidence(context, session, number) for number in numbers}
        except RefusalError as error:
            raise CommandError(str(error)) from error


def _from_api(client: Client, session: str, run: int | None) -> dict[int | None, Evidence]:
    found = {}
    with client:
        binding = (each.number for each in client.list_runs(session) if each.published_at)
        for number in _chosen(run, binding):
            listed = client.get_receipts(session, run=number)
            case = client.download_case(session, run=listed.run)
            result = Result.model_validate(client.get_result(session, run=listed.run).model_dump())
            found[number] = Evidence(case, listed.case_sha256, list(listed.receipts), result)
    return found


def _chosen(run: int | None, binding: Iterable[int]) -> Sequence[int | None]:
    """With nothing published, it is the result that is held."""
    return [run] if run else sorted(binding) or [None]
