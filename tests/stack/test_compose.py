"""The compose file as Compose reads it, and the manual's proxy and restore on real processes."""

import json
import os
import re
import shlex
import ssl
import subprocess
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import pytest
from fastapi.responses import PlainTextResponse
from fastapi.testclient import TestClient
from typer.main import get_command
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from app.cli.main import cli
from app.core.context import Platform
from app.core.settings import Settings
from app.register.participants import keys
from app.register.users.sign_in import SIGN_IN_COOKIE
from tests.support.proxies import nginx
from tests.support.receivers import certified
from tests.support.servers import execute, free_port, program
from tests.support.stack import FLEXCLEAR, production_stack

ROOT = Path(__file__).parents[2]
COMPOSE = (ROOT / "docker-compose.yml").read_text()
MANUAL = "".join(page.read_text() for page in (ROOT / "docs" / "operator").glob("*.md"))
PASSWORDS = {"POSTGRES_PASSWORD": "given1", "REDIS_PASSWORD": "given2"}
OUR_SERVICES = ("migrate", "api", "worker")


def compose_config(text, variables):
    command = [program("docker-compose"), "--env-file", os.devnull, "--file", "-", "config"]
    options = {"env": variables, "cwd": ROOT, "text": True, "capture_output": True}
    return subprocess.run([*command, "--format", "json"], input=text, **options)


def services_of(text=COMPOSE, **variables):
    run = compose_config(text, PASSWORDS | variables)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)["services"]


def secrets_in(services):
    """Yield each password that a service gets: by a variable, in a URL, or as an argument."""
    for service in services.values():
        for name, value in service.get("environment", {}).items():
            if re.search("PASS|AUTH|SECRET|KEY|TOKEN", name):
                yield value
            elif password := urlsplit(value or "").password:
                yield password
        check = service.get("healthcheck", {}).get("test", ())
        words = " ".join([*(service["command"] or ()), *check])
        yield from re.findall(r"--\w*pass\w*[ =](\S+)", words)


def test_every_secret_comes_from_the_host_and_has_no_default():
    # The secret for single sign-on is optional, and empty unless it is given.
    assert set(secrets_in(services_of())) == {"", *PASSWORDS.values()}
    assert "given3" in secrets_in(services_of(FLEXCLEAR_OIDC_CLIENT_SECRET="given3"))
    for name in PASSWORDS:
        refused = compose_config(COMPOSE, PASSWORDS | {name: ""})
        assert (refused.returncode, f"{name} is missing" in refused.stderr) == (1, True)


def test_that_check_notices_a_password_written_in_at_any_place():
    places = list(re.finditer(r"\$\{\w+_(PASSWORD|SECRET)\b[^}]*\}", COMPOSE))
    assert len(places) == 6
    for place in places:
        spoiled = f"{COMPOSE[: place.start()]}written{COMPOSE[place.end() :]}"
        assert "written" in secrets_in(services_of(spoiled))


def test_only_the_api_is_published_and_only_on_loopback():
    ports = [(name, port) for name, each in services_of().items() for port in each.get("ports", ())]
    assert [(name, port["host_ip"], port["published"]) for name, port in ports] == [
        ("api", "127.0.0.1", "8000")
    ]


def test_each_service_starts_once_its_needs_are_met():
    services = services_of()
    assert {name for name, each in services.items() if "healthcheck" not in each} == {"migrate"}
    assert services["migrate"]["depends_on"]["postgres"]["condition"] == "service_healthy"
    for name in ("api", "worker"):
        needs = services[name]["depends_on"]
        assert needs["migrate"]["condition"] == "service_completed_successfully"
    assert "container_name" not in services["worker"]


def test_each_command_is_one_that_flexclear_takes():
    services = services_of()
    for name in OUR_SERVICES:
        first, command, *arguments = services[name]["command"]
        assert first == "flexclear"
        assert get_command(cli).commands[command].make_context(command, arguments).args == []


def test_every_setting_is_passed_on():
    own = {"FLEXCLEAR_DATABASE_URL", "FLEXCLEAR_BROKER_URL"}
    names = {f"FLEXCLEAR_{name.upper()}" for name in Settings.model_fields} - own
    given = {name: f"my {name}" for name in (*names, "FORWARDED_ALLOW_IPS")}
    services = services_of(**given, SSL_CERT_FILE="/etc/our authority.pem")
    for name in OUR_SERVICES:
        got, [mounted] = services[name]["environment"], services[name]["volumes"]
        assert got.pop("SSL_CERT_FILE") == mounted["target"]
        assert mounted["source"] == "/etc/our authority.pem"
        assert {key: value for key, value in got.items() if key not in own} == given


def test_a_setting_that_is_left_out_keeps_its_default(monkeypatch):
    defaults, got = Settings(), services_of()["api"]["environment"]
    for name, value in got.items():
        monkeypatch.setenv(name, value)
    assert {name for name, value in Settings() if value != getattr(defaults, name)} == {
        "database_url",
        "broker_url",
    }
    assert got["SSL_CERT_FILE"] == ""


@pytest.mark.parametrize(
    ("peer", "is_trusted"),
    [("172.18.0.1", True), ("192.168.65.1", True), ("10.0.2.100", True), ("203.0.113.9", False)],
)
def test_the_gateway_of_any_compose_network_is_trusted_and_no_public_peer(peer, is_trusted):
    async def echo(scope, receive, send):
        await PlainTextResponse(scope["client"][0])(scope, receive, send)

    trusted = services_of()["api"]["environment"]["FORWARDED_ALLOW_IPS"]
    client = TestClient(ProxyHeadersMiddleware(echo, trusted), client=(peer, 1))
    seen = client.get("/", headers={"X-Forwarded-For": "198.51.100.7"}).text
    assert seen == ("198.51.100.7" if is_trusted else peer)


@pytest.fixture(scope="module")
def stack(postgres, tmp_path_factory):
    """The API with Compose's defaults, but for the addresses of its servers."""
    given = services_of()["api"]["environment"]
    given = {name: value for name, value in given.items() if "_URL" not in name}
    execute(postgres, "CREATE DATABASE composed")
    folder = tmp_path_factory.mktemp("composed")
    with production_stack(folder, f"{postgres}/composed", worker=False, **given) as stack:
        yield stack


@pytest.fixture(scope="module")
def browser_at(stack):
    """Put the manual's nginx in front, and return a function that opens a client at an address."""
    [block], port = re.findall(r"```nginx\n(.*?)```", MANUAL, re.DOTALL), free_port()
    _, authority = certified("127.0.0.1", stack.folder)
    block = re.sub(r"/etc/ssl/[\w./]+", str(stack.folder / "server.pem"), block)
    block = block.replace("listen 443", f"listen 127.0.0.1:{port}")
    block = block.replace("http://127.0.0.1:8000", stack.url)

    def browser_at(address):
        tls = ssl.create_default_context(cafile=authority)
        transport = httpx.HTTPTransport(tls, local_address=address)
        return httpx.Client(base_url=f"https://127.0.0.1:{port}", transport=transport, timeout=60)

    # As under Compose, the API sees the proxy at another address than 127.0.0.1.
    with nginx(stack.folder, f"proxy_bind 127.0.0.2;\n{block}", port):
        yield browser_at


def sign_in(browser, password, **headers):
    token = re.search(r'name="csrf_token" value="(\w+)"', browser.get("/sign-in").text)[1]
    form = {"username": "operator", "password": password, "csrf_token": token}
    return browser.post("/sign-in", data=form, headers=headers)


def test_behind_nginx_a_stranger_locks_only_itself_out(stack, browser_at):
    with browser_at("127.0.0.3") as stranger, browser_at("127.0.0.4") as operator:
        claims = [{"X-Forwarded-For": f"198.51.100.{number}"} for number in range(6)]
        guesses = [sign_in(stranger, "a guess", **claim).status_code for claim in claims]
        signed_in = sign_in(operator, stack.password)
    assert (guesses, signed_in.status_code) == ([422] * 5 + [429], 303)
    assert re.match(f"{SIGN_IN_COOKIE}=.*; Secure", signed_in.headers["Set-Cookie"])


def test_nginx_keeps_the_port_and_hides_the_metrics(stack, browser_at):
    with browser_at("127.0.0.3") as outside, stack.client() as inside:
        assert outside.get("/healthz/").headers["Location"] == f"{outside.base_url}/healthz"
        for path in ("/metrics", "/metrics/", "/%6detrics", "/metrics%0A"):
            assert outside.get(path).status_code == 403, path
        assert "flexclear_workers" in inside.get("/metrics").text


def test_the_manuals_backup_and_restore_work_with_no_shared_folder(stack, postgres, tmp_path):
    """Each runs in a folder of its own, which stands for its container."""

    def run(service, database_url, **streams):
        [script] = re.findall(rf"-T {service} (sh -c '.*?')", MANUAL)
        (tmp_path / service).mkdir()
        path = f"{FLEXCLEAR.parent}{os.pathsep}{os.environ['PATH']}"
        variables = os.environ | {"PATH": path, "FLEXCLEAR_DATABASE_URL": database_url}
        options = {"cwd": tmp_path / service, "env": variables, "stdout": subprocess.PIPE}
        return subprocess.run(shlex.split(script), check=True, **options, **streams).stdout

    execute(postgres, "CREATE DATABASE recomposed")
    backup = run("api", stack.settings["FLEXCLEAR_DATABASE_URL"])
    run("migrate", f"{postgres}/recomposed", input=backup)

    restored = Platform(Settings(database_url=f"{postgres}/recomposed"))
    with closing(restored), restored.reading() as context:
        assert keys.authenticate(context, stack.key).role == "operator"
    assert list((tmp_path / "api").iterdir()) == []
