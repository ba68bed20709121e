"""`flexclear verify`: replay a session, read from the database or through the API."""

import typer

from app.cli.hosting import opened_platform, require_current_schema
from app.cli.reporting import CommandError
from app.core.errors import RefusalError
from app.market.audit.replay import Evidence, check, stored_evidence
from flexclear import Client, Result
from flexclear.clearing.program.solvers import SolverName


def verify_session(session: str, url: str | None, api_key: str | None, solver: SolverName) -> None:
    """Print each check, and fail unless all hold."""
    evidence = _from_api(Client(url, api_key), session) if url else _from_database(session)
    outcomes = []
    for holds, claim in check(evidence, solver):
        typer.echo(f"{'holds' if holds else 'FAILS'}  {claim}")
        outcomes.append(holds)
    if not all(outcomes):
        raise CommandError("The result could not be shown to follow from its case.")
    typer.echo("The result follows from its case.")


def _from_database(session: str) -> Evidence:
    with opened_platform() as platform:
        require_current_schema(platform)
        try:
            with platform.reading() as context:
                return stored_evidence(context, session)
        except RefusalError as error:
            raise CommandError(str(error)) from error


def _from_api(client: Client, session: str) -> Evidence:
    with client:
        listed = client.get_receipts(session)
        case = client.download_case(session, run=listed.run)
        result = Result.model_validate(client.get_result(session, run=listed.run).model_dump())
    return Evidence(case, listed.case_sha256, list(listed.receipts), result)
