"""Whole markets on real processes: embedded, and on PostgreSQL, Redis and Celery."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import psycopg
import pytest
import redis
import yaml
from pandapower.control import DiscreteTapControl

from app.core.broker import LIVE_QUEUE, STUDY_QUEUE, Broker
from flexclear import Result, clear
from tests.support.cases import forecast_csv, four_offers, grid_case, need, offer, write_case
from tests.support.grids import feeder
from tests.support.market import Market, awarded
from tests.support.samples import on_a_shared_grid, with_all_conditions
from tests.support.servers import execute, wait_for
from tests.support.stack import flexclear, production_stack


def soon(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


def published(market, session):
    wait_for(lambda: market.state(session) == "published", "the result")
    return market.dso.get(f"{session}/result")


def test_play_gives_what_clear_gives_again_and_again(stack, tmp_path):
    offers = [
        offer("peak", [0.3, 0.4], 80, asset="shop", bus=3),
        offer("base", 0.3, 90, asset="shop", bus=3),
        offer("q", 1, 3, asset="inverter", bus=3, product="reactive_power"),
        offer("spur", 1, 20, bus=4, min_quantity=0.2),
    ]
    case = grid_case(
        feeder(),
        offers,
        [need([0.1, 0], max_price=500), {"id": "feeder head", "element": "line.0"}],
        forecast={"load.1.p_mw": [3.8, 4.4]},
        grid={"detect_needs": True, "taps": {"trafo.0": -1}},
        impact_factors={"zone": {"spur": [1, 0.5]}},
        assets={
            "shop": {"max_up": [0.5, 0.6]},
            "inverter": {"rated_mva": 0.5, "baseline_p_mw": 0.4},
        },
    )
    folder, expected = write_case(case, tmp_path / "case"), clear(case)

    for _ in range(2):
        played = stack.play(folder, tmp_path / "result.json")
        assert played.returncode == 0, played.stderr
        assert Result.model_validate_json((tmp_path / "result.json").read_text()) == expected
    assert [s.request for s in expected.shortfalls] == ["line.1"]


def at_a_confidence():
    """With a free tap, a controller that is left out, a high forecast, and too little on offer."""
    net, offers = feeder(), [offer("b", 0.4, 60, bus=3), offer("a", 0.4, 80, bus=3)]
    DiscreteTapControl(net, 0, 1.04, 1.06)
    grid = {
        "uncertainty": {"load": {"common": 0.02, "own": 0.03}},
        "controls": [{"elements": ["trafo.0"], "step_cost": 1}],
        "further_forecasts": {"high": "high.csv"},
        "detect_needs": True,
    }
    return grid_case(
        net,
        offers,
        [{"id": "far end", "element": "line.1"}],
        forecast={"load.1.p_mw": [3.8, 5]},
        grid=grid,
        assets={"b": {"delivery": {"mean": 0.8, "spread": 0.1}}},
    ).with_files({"high.csv": forecast_csv({"load.2.p_mw": [1, 4]})})


@pytest.mark.parametrize(
    "build",
    [
        four_offers,
        partial(four_offers, "multi_level"),
        with_all_conditions,
        on_a_shared_grid,
        at_a_confidence,
    ],
)
def test_play_takes_conditions_and_several_buyers(production, tmp_path, build):
    case = build()
    played = production.play(write_case(case, tmp_path / "case"), tmp_path / "result.json")
    assert played.returncode == 0, played.stderr
    result = Result.model_validate_json((tmp_path / "result.json").read_text())
    expected = clear(case)
    assert result.activations
    assert result.model_dump(exclude={"diagnostics"}) == expected.model_dump(
        exclude={"diagnostics"}
    )


def test_a_study_runs_beside_the_live_market(stack):
    with stack.client() as http:
        market = Market(http, stack.key)
        session = market.session(need=1.5)
        market.bid(session, market.asset())
        market.operator.post(f"{session}/close")
        published(market, session)
        study = f"/studies/{market.dso.post(f'{session}/studies')['id']}"
        wait_for(lambda: market.dso.get(study)["state"] == "finished", "the study", 240)
        assert market.dso.get(study)["findings"][1]["value"] == 1.5


def test_studies_wait_on_their_own_queue_and_hold_up_no_gate(postgres, tmp_path):
    execute(postgres, "CREATE DATABASE no_study_worker")
    with (
        production_stack(tmp_path, f"{postgres}/no_study_worker", worker=False) as stack,
        stack.start("worker", "--studies", "0"),
        stack.client() as http,
        redis.Redis.from_url(stack.settings["FLEXCLEAR_BROKER_URL"]) as broker,
    ):
        market = Market(http, stack.key)
        first, second = (market.session(need=1) for _ in range(2))
        market.operator.post(f"{first}/close")
        published(market, first)
        study = market.dso.post(f"{first}/studies")
        market.operator.post(f"{second}/close")
        published(market, second)
        assert broker.llen(STUDY_QUEUE) == study["points"]
        assert market.dso.get(f"/studies/{study['id']}")["done"] == 0


def test_play_reports_bad_input(stack, tmp_path):
    folder = write_case(grid_case(feeder(), [offer("a", 1, 1, bus=99)]), tmp_path / "case")
    refused = stack.play(folder, tmp_path / "result.json")
    assert (refused.returncode, "no bus 99" in refused.stderr) == (2, True)
    assert not (tmp_path / "result.json").exists()


def test_the_gate_closes_by_the_clock(stack):
    with stack.client() as http:
        market = Market(http, stack.key)
        asset = market.asset()
        session = market.session(need=1, start=soon(3600), gate_closes=soon(3))
        bid = market.bid(session, asset)
        assert awarded(published(market, session)) == {bid: 1}


def closed_session(market):
    session = market.session(need=1, sandbox=True, gate_closes=None)
    market.bid(session, market.asset())
    market.operator.post(f"{session}/close")
    return session, market.operator.items("/jobs", session=session.rpartition("/")[2])[0]["id"]


def test_a_job_that_celery_delivers_twice_or_loses_has_one_result(postgres, tmp_path):
    execute(postgres, "CREATE DATABASE deliveries")
    url = f"{postgres}/deliveries"
    with production_stack(tmp_path, url, worker=False) as stack, stack.client() as http:
        market, broker_url = Market(http, stack.key), stack.settings["FLEXCLEAR_BROKER_URL"]
        lost, _ = closed_session(market)
        with redis.Redis.from_url(broker_url) as server:
            wait_for(lambda: server.llen(LIVE_QUEUE), "the first message")
            server.flushall()
            doubled, job = closed_session(market)
            wait_for(lambda: server.llen(LIVE_QUEUE), "the second message")
            broker = Broker(broker_url)
            for _ in range(3):
                broker.send(job, LIVE_QUEUE)
            broker.close()
            assert server.llen("flexclear") == 4

        with stack.start("worker", "--concurrency", "4"):
            results = [published(market, session) for session in (doubled, lost)]

        assert [len(result["activations"]) for result in results] == [2, 2]
        assert [(j["state"], j["attempts"]) for j in market.operator.items("/jobs")] == [
            ("succeeded", 1)
        ] * 2
        with psycopg.connect(url) as db:
            counts = "SELECT (SELECT count(result) FROM clearings), (SELECT count(*) FROM awards)"
            assert db.execute(counts).fetchone() == (2, 4)


def test_the_compose_files_health_checks_pass_on_a_real_stack(production):
    services = yaml.safe_load((Path(__file__).parents[2] / "docker-compose.yml").read_text())[
        "services"
    ]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"env": os.environ | production.settings | {"PATH": path}, "capture_output": True}
    _, *api = (
        part.replace("http://127.0.0.1:8000", production.url)
        for part in services["api"]["healthcheck"]["test"]
    )
    worker = services["worker"]["healthcheck"]["test"][1].replace("$$", "$")

    assert subprocess.run(api, **options).returncode == 0
    assert wait_for(lambda: subprocess.run(worker, shell=True, **options).returncode == 0, "a pong")


def test_a_restored_backup_is_verified_as_the_live_session_is(production, tmp_path):
    stack = production
    with stack.client() as http:
        market = Market(http, stack.key)
        path, _ = closed_session(market)
        published(market, path)
    session, file = path.rpartition("/")[2], tmp_path / "backup.db"
    steps = [
        flexclear("verify", session, "--url", stack.url, FLEXCLEAR_API_KEY=market.dso.key),
        flexclear("backup", file, cwd=stack.folder, **stack.settings),
        flexclear("restore", file, cwd=tmp_path),
        flexclear("verify", session, cwd=tmp_path),
    ]
    assert [(step.returncode, step.stderr) for step in steps] == [(0, "")] * 4
    assert [steps[n].stdout.count("holds ") for n in (0, 3)] == [3, 5]

    with closing(sqlite3.connect(tmp_path / "flexclear.db")) as db, db:
        db.execute("UPDATE awards SET quantity = 2")
    tampered = flexclear("verify", session, cwd=tmp_path)
    assert (tampered.returncode, "FAILS  The awards" in tampered.stdout) == (1, True)
