import html
import re

from fastapi.testclient import TestClient


def text_of(reply):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", reply.text)).split())


class Visitor(TestClient):
    """A browser with no script."""

    def __init__(self, app):
        super().__init__(app, headers={"Accept": "text/html"})

    def token(self, path="/account"):
        return re.search(r'name="csrf_token" value="(\w+)"', self.get(path).text)[1]

    def sign_in(self, username, password, **more):
        fields = {"username": username, "password": password, "csrf_token": self.token("/sign-in")}
        return self.post("/sign-in", data=fields | more)

    def submit(self, path, fields=None, **more):
        return self.post(path, data={"csrf_token": self.token()} | (fields or {}), **more)
