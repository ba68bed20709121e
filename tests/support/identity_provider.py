"""An OpenID Connect provider on loopback: Django OAuth Toolkit, in a process of its own.

It shares no code with Flexclear's side, and insists on PKCE and on the client's secret. For the
people in `SPOILT` it issues an ID token with one fault.
"""

import json
import ssl
import sys
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIServer, make_server

import httpx

CLIENT_ID, CLIENT_SECRET, PASSWORD = "flexclear", "a secret: 100% +safe", "at the provider"
PUBLIC_CLIENT_ID = "with-no-secret"
PEOPLE = {"anna": {"amr": ["pwd"]}, "ben": {"amr": ["pwd", "mfa"]}, "nobody": {}}
SPOILT = {
    "other-issuer": {"iss": "http://127.0.0.1/other"},
    "other-client": {"aud": "other"},
    "other-party": {"aud": [CLIENT_ID, "other"], "azp": "other"},
    "other-nonce": {"nonce": "other"},
    "other-access-token": {"at_hash": "AAAAAAAAAAAAAAAAAAAAAA"},
    "expired": {"exp": 1},
    "no-subject": {"sub": ""},
    "other-key": {},
    "unsigned": {},
    "shared-secret": {},
}
_LOGIN = """<!doctype html><html lang="en"><title>Provider</title><link rel="icon" href="data:,">
<form method="post">{% csrf_token %}{{ form }}<button>Log in</button></form>"""
# It speaks plain HTTP, and loading the authorities would take longer than a call.
_DIRECT = {"trust_env": False, "verify": ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)}

urlpatterns = []


@contextmanager
def identity_provider(return_url):
    """Yield the process, whose `url` is the issuer."""
    from tests.support.servers import Process, free_port, wait_for

    port = free_port()
    issuer = f"http://127.0.0.1:{port}/o"
    discover = partial(httpx.get, f"{issuer}/.well-known/openid-configuration", **_DIRECT)
    is_ready = partial(wait_for, discover, "the identity provider", errors=httpx.TransportError)
    with tempfile.TemporaryDirectory(prefix="flexclear-oidc-") as folder:
        command = [sys.executable, "-P", __file__, str(port), return_url]
        with Process(command, Path(folder, "log"), is_ready, cwd=folder) as server:
            server.url = issuer
            yield server


def settings_for(issuer):
    names = ("oidc_issuer", "oidc_client_id", "oidc_client_secret", "oidc_name")
    return dict(zip(names, (issuer, CLIENT_ID, CLIENT_SECRET, "Grid ID"), strict=True))


def log_in(address, name):
    """Be a browser at the provider, and return the address to which it is sent back."""
    with httpx.Client(**_DIRECT) as browser:
        login = browser.get(address, follow_redirects=True).url
        form = {"username": name, "password": PASSWORD}
        reply = browser.post(
            login, data=form, headers={"X-CSRFToken": browser.cookies["csrftoken"]}
        )
        return browser.send(reply.next_request).headers["Location"]


def _validator(key):
    from jwcrypto import jwk, jwt
    from jwcrypto.common import base64url_encode
    from oauth2_provider.oauth2_validators import OAuth2Validator

    class Validator(OAuth2Validator):
        def finalize_id_token(self, id_token, token, token_handler, request):
            issued = super().finalize_id_token(id_token, token, token_handler, request)
            read, name = jwt.JWT(jwt=issued, key=key), request.user.username
            header, claims = json.loads(read.header), json.loads(read.claims)
            if name in SPOILT:
                claims |= {"sub": "1"}  # Anna's, so that only the fault keeps it out.
            claims |= (PEOPLE | SPOILT)[name]
            if name == "unsigned":
                parts = (json.dumps(each) for each in (header | {"alg": "none"}, claims))
                return ".".join([*map(base64url_encode, parts), ""])
            signer = jwk.JWK.generate(kty="RSA", size=2048) if name == "other-key" else key
            if name == "shared-secret":
                header["alg"], signer = "HS256", jwk.JWK.from_password(CLIENT_SECRET * 2)
            (signed := jwt.JWT(header, claims)).make_signed_token(signer)
            return signed.serialize()

    return Validator


def _configure(key):
    import django
    from django.conf import settings

    apps = ("django.contrib.auth", "django.contrib.contenttypes", "oauth2_provider")
    loader = ("django.template.loaders.locmem.Loader", {"registration/login.html": _LOGIN})
    engine = "django.template.backends.django.DjangoTemplates"
    settings.configure(
        SECRET_KEY="for tests",
        ALLOWED_HOSTS=["127.0.0.1", "localhost"],
        ROOT_URLCONF=__name__,
        INSTALLED_APPS=apps,
        MIGRATION_MODULES={app.rpartition(".")[2]: None for app in apps},
        DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "provider.db"}},
        MIDDLEWARE=[
            "django.contrib.sessions.middleware.SessionMiddleware",
            "django.contrib.auth.middleware.AuthenticationMiddleware",
        ],
        SESSION_ENGINE="django.contrib.sessions.backends.signed_cookies",
        PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
        TEMPLATES=[{"BACKEND": engine, "OPTIONS": {"loaders": [loader]}}],
        OAUTH2_PROVIDER={
            "OIDC_ENABLED": True,
            "OIDC_RSA_PRIVATE_KEY": key.export_to_pem(private_key=True, password=None).decode(),
            "OAUTH2_VALIDATOR_CLASS": f"{__name__}.Validator",
            "PKCE_REQUIRED": True,
            "SCOPES": {"openid": "Who you are"},
        },
    )
    django.setup()


def _fill(return_url):
    from django.contrib.auth.models import User
    from django.core.management import call_command
    from oauth2_provider.models import Application

    call_command("migrate", run_syncdb=True, verbosity=0)
    for name in PEOPLE | SPOILT:
        User.objects.create_user(name, password=PASSWORD)
    for client, kind in ((CLIENT_ID, "confidential"), (PUBLIC_CLIENT_ID, "public")):
        Application.objects.create(
            client_id=client,
            client_secret=CLIENT_SECRET,
            client_type=kind,
            authorization_grant_type="authorization-code",
            algorithm="RS256",
            redirect_uris=return_url,
            skip_authorization=True,
        )


def _serve(port):
    from django.contrib.auth.views import LoginView
    from django.core.wsgi import get_wsgi_application
    from django.urls import include, path

    class Server(ThreadingMixIn, WSGIServer):
        daemon_threads = True

    urlpatterns.append(path("o/", include("oauth2_provider.urls")))
    urlpatterns.append(path("accounts/login/", LoginView.as_view()))
    make_server("127.0.0.1", port, get_wsgi_application(), Server).serve_forever()


if __name__ == "__main__":
    from jwcrypto.jwk import JWK

    _key = JWK.generate(kty="RSA", size=2048)
    _configure(_key)
    Validator = _validator(_key)
    _fill(sys.argv[2])
    _serve(int(sys.argv[1]))
