"""The `flexclear` command. Each sub-command imports what it needs, so that all start quickly."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli.daily import Url, daily
from app.cli.reporting import reporting
from flexclear.clearing.program.solvers import SolverName

cli = typer.Typer(
    help="A local flexibility market, cleared at least cost and proved by AC power flow.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
cli.add_typer(daily)

_Case = Annotated[Path, typer.Argument(help="A case folder, its case.json, or a zip of it.")]
_Out = Annotated[Path, typer.Option(help="Where to write the result, as JSON.")]
_Host = Annotated[str, typer.Option(help="The address to listen on.")]
_Solver = Annotated[SolverName, typer.Option(help="Any but highs goes through PuLP.")]
_Factors = Annotated[str | None, typer.Option(help="Factors like 0.5,1,2, or none.")]
_Names = Annotated[str | None, typer.Option(help="Names with commas between, or none.")]


@cli.command()
def demo(
    host: _Host = "127.0.0.1",
    port: Annotated[int | None, typer.Option(help="Left out, 8000 or any free one.")] = None,
) -> None:
    """Play a winter day on a real grid through the API, and keep serving its pages."""
    from app.cli.demo.run import run_demo

    with reporting():
        run_demo(host, port)


@cli.command()
def clear(
    case: _Case,
    out: _Out,
    solver: _Solver = "highs",
    export_lp: Annotated[
        Path | None, typer.Option(help="A folder for each period's last program, as LP files.")
    ] = None,
) -> None:
    """Clear a case with no server. Exits 0 with a result, partial too, and 2 on bad input."""
    from app.cli.output import open_case, progress_bar, require_writable, write_result

    with reporting():
        require_writable(out)
        loaded = open_case(case)
        with progress_bar() as progress:
            from flexclear.clearing.engine import run_clearing

            result = run_clearing(loaded, solver, progress, export_lp).result
        write_result(result, loaded.session.currency, out)


@cli.command()
def study(
    case: _Case,
    out: Annotated[Path, typer.Option(help="A folder for the tables and charts.")] = Path("study"),
    offer_size: _Factors = None,
    price: _Factors = None,
    load_growth: _Factors = None,
    impact_error: Annotated[str | None, typer.Option(help="Shares like -0.1,0.1, or none.")] = None,
    confidence: Annotated[str | None, typer.Option(help="Like 0.9,0.99, or none.")] = None,
    scheme: _Names = None,
    pricing: _Names = None,
    enough: Annotated[bool, typer.Option(help="Find the offer size that meets every need.")] = True,
    solver: _Solver = "highs",
) -> None:
    """Sweep a case, compare the rules on it, and say how much flexibility would clear it."""
    from app.cli.output import open_case, progress_bar
    from app.cli.study import read_points, run_study
    from app.market.studies.report import answer

    sweeps = {"offer_size": offer_size, "price": price, "load_growth": load_growth}
    sweeps |= {"impact_error": impact_error, "confidence": confidence}
    sweeps |= {"scheme": scheme, "pricing": pricing}
    with reporting(), progress_bar() as progress:
        loaded = open_case(case)
        points = read_points(loaded, sweeps, enough=enough)
        findings = run_study(loaded, points, out, solver, progress)
    if sentence := answer(findings):
        typer.echo(sentence)


@cli.command()
def play(
    case: _Case,
    url: Url,
    out: _Out,
    api_key: Annotated[
        str, typer.Option(envvar="FLEXCLEAR_API_KEY", help="An operator's API key.")
    ],
    timeout: Annotated[float, typer.Option(help="Seconds to wait for the result.")] = 900,
) -> None:
    """Play a case through the HTTP API in a sandbox session, as each of its parties."""
    from app.cli.output import open_case, require_writable, write_result
    from app.cli.play import play_in_sandbox
    from flexclear import Client

    with reporting():
        require_writable(out)
        loaded = open_case(case)
        with Client(url, api_key, retry_seconds=10) as operator:
            result = play_in_sandbox(operator, loaded, case.resolve().name, timeout)
        write_result(result, loaded.session.currency, out)


@cli.command()
def init(
    recover: Annotated[
        bool,
        typer.Option(
            "--recover", help="Reset the first operator's password and two-factor, with a new key."
        ),
    ] = False,
) -> None:
    """Migrate the database. On an empty one, make the first operator and print its API key."""
    from app.cli.hosting import opened_platform
    from app.hosting.bootstrap import FIRST_USERNAME, initialise

    with reporting(), opened_platform() as platform:
        credentials = initialise(platform, recover=recover)
    typer.echo("The database is up to date.")
    if credentials:
        typer.echo(f"Sign in as {FIRST_USERNAME} with the password {credentials.password}")
        typer.echo(f"The operator's API key, which is shown only now:\n{credentials.key}")


@cli.command()
def backup(file: Annotated[Path, typer.Argument(help="A new file.")]) -> None:
    """Write the whole database to a file, while the platform runs."""
    from app.cli.hosting import opened_platform, require_current_schema
    from app.hosting.backup import back_up

    with reporting(), opened_platform() as platform:
        require_current_schema(platform)
        typer.echo(f"Backed up {back_up(platform.database, file):,} rows.")


@cli.command()
def restore(
    file: Annotated[
        Path, typer.Argument(exists=True, dir_okay=False, help="A backup, or a flexclear.db.")
    ],
) -> None:
    """Fill an empty database from a file. This also moves a platform from SQLite to PostgreSQL."""
    from app.cli.hosting import opened_platform
    from app.hosting import backup, bootstrap

    with reporting(), opened_platform() as platform:
        count = backup.restore(file, platform.database)
        bootstrap.bring_up_to_date(platform)
        typer.echo(f"Restored {count:,} rows.")


@cli.command()
def verify(
    session: Annotated[str, typer.Argument(help="A session's id.")],
    url: Annotated[
        str | None, typer.Option(envvar="FLEXCLEAR_URL", help="Left out, it reads the database.")
    ] = None,
    api_key: Annotated[
        str | None, typer.Option(envvar="FLEXCLEAR_API_KEY", help="Its DSO's or the operator's.")
    ] = None,
    solver: Annotated[SolverName, typer.Option(envvar="FLEXCLEAR_SOLVER")] = "highs",
    run: Annotated[
        int | None, typer.Option(min=1, help="One run. Left out, all that are published.")
    ] = None,
) -> None:
    """Replay a stored session. Exits 0 if its result still follows from its case, and else 1."""
    from app.cli.verify import verify_session

    with reporting():
        verify_session(session, url, api_key, solver, run)


@cli.command()
def serve(
    host: _Host = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
) -> None:
    """Serve the API and the pages. With no broker set, run the jobs too."""
    from app.cli import hosting

    with reporting(), hosting.opened_platform() as platform:
        hosting.require_current_schema(platform)
        hosting.serve(platform, hosting.listen(host, port))


@cli.command()
def worker(
    beat: Annotated[bool, typer.Option(help="Tick the clock. Several workers may.")] = True,
    concurrency: Annotated[int, typer.Option(min=1, help="Live tasks at once.")] = 2,
    studies: Annotated[
        int, typer.Option(min=0, help="Points of studies at once, beside them.")
    ] = 1,
) -> None:
    """Run a Celery worker."""
    from app.cli import hosting

    with reporting():
        hosting.work(beat=beat, concurrency=concurrency, studies=studies)
