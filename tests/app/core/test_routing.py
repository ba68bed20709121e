import pytest
from fastapi import APIRouter, Depends, FastAPI, HTTPException
from fastapi.testclient import TestClient

from app.core.http.routing import Shortcut


def refuse():
    raise HTTPException(403)


def client(wrap, root_path):
    plain, guarded = APIRouter(prefix="/a.b"), APIRouter(dependencies=[Depends(refuse)])
    plain.get("/{one}/c")(lambda one: one)
    plain.get("/files/{rest:path}/end")(lambda rest: rest)
    guarded.post("/a.b/{one}/c")(lambda one: one)
    app = FastAPI()
    for router in (plain, guarded):
        app.include_router(wrap(router, "/v1"), prefix="/v1")
    return TestClient(app, root_path=root_path, follow_redirects=False)


@pytest.mark.parametrize("root", ["", "/behind"])
@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/v1/a.b/1/c", 200),
        ("GET", "/v1/a.b/files/x/y/end", 200),
        ("GET", "/v1/a.b/1/c/", 307),
        ("POST", "/v1/a.b/1/c", 403),
        ("PUT", "/v1/a.b/1/c", 405),
        ("GET", "/v1/a.b/1/cd", 404),
        ("GET", "/a.b/1/c", 404),
    ],
)
def test_a_shortcut_answers_as_its_router_does(root, method, path, status):
    ours, theirs = (
        client(wrap, root).request(method, root + path)
        for wrap in (Shortcut, lambda router, _: router)
    )
    assert (ours.status_code, ours.text) == (status, theirs.text)
    assert theirs.status_code == status
