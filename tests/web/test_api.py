import json
import sys
from contextlib import ExitStack

import pytest
from web.serving import served, stall

import epiplan
from epiplan import InputError, web
from epiplan.examples import companions, example
from epiplan.web import catalogue, searches, views

httpx = pytest.importorskip("httpx")
PAPER = example("paper-1")
SLOW = {"text": PAPER, "changes": {"name": "slow"}}
OPEN = {"periods": [{"start_day": 0, "end_day": 182, "level": "open"}]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    outer = tmp_path_factory.mktemp("outer")
    inner = outer / "served"
    (inner / "sub").mkdir(parents=True)
    for place in (outer, inner / "sub"):
        (place / "paper.toml").write_text(PAPER)
        (place / "draws.csv").write_text("beta,gamma\n0.19,0.15\n0.2,0.15\n")
    (inner / "link.toml").symlink_to(outer / "paper.toml")
    (inner / "notes.txt").write_text("mine")
    return inner


@pytest.fixture(scope="module")
def client(folder):
    with served(folder) as address, httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
        yield client


def plan(client, **order):
    """The last event of each kind."""
    return {
        each["event"]: each for each in map(json.loads, client.post("/api/plan", json=order).iter_lines())
    }


def until(lines, kind):
    return next(each for each in map(json.loads, lines) if each["event"] == kind)


def test_a_plan_is_told_in_order_and_is_that_of_the_library(client, folder):
    events = plan(client, file="sub/paper.toml", changes={"initial.I": 30})
    expected = epiplan.plan(epiplan.load(folder / "sub/paper.toml").changed({"initial.I": 30})).to_dict()
    assert [kind for kind in events if kind != "plan"] == ["scenario", "progress", "result", "explained"]
    assert "\nI = 30\n" in events["scenario"]["text"]
    base = f"/api/results/{events['result']['id']}"
    assert client.get(f"{base}/plan.json").json() | {"seconds": 0} == expected | {"seconds": 0}
    assert "Optimal plan: cost 70." in client.get(f"{base}/report.html").text


def test_a_schedule_is_checked_against_the_optimum(client):
    address = f"/api/results/{plan(client, example='paper-1')['result']['id']}/check"
    own = client.post(address, json=OPEN).json()
    assert (own["result"]["verification"]["verdict"], own["difference"]) == ("violated", -84)
    assert own["comparison"] == "Your cost is 84 less than the optimum, 84, but the schedule is not valid."
    refused = client.post(address, json={"periods": [OPEN["periods"][0] | {"level": "opn"}]})
    assert (refused.status_code, refused.json()["error"]["place"]) == (400, "periods[0]")


def test_a_newer_request_cancels_the_older_whose_plan_is_not_called_optimal(client, monkeypatch):
    stall(monkeypatch)
    with client.stream("POST", "/api/plan", json=SLOW) as older:
        lines = older.iter_lines()
        preview = until(lines, "plan")
        own = client.post(f"/api/results/{preview['id']}/check", json=OPEN).json()
        assert "the best plan found" in own["comparison"]
        assert plan(client, example="paper-1")["result"]["result"]["status"] == "optimal"
        result = until(lines, "result")["result"]
    assert preview["result"]["verification"]["verdict"] == "proved"
    assert (result["status"], result["stopped"]) == ("feasible", "it was cancelled")


def test_leaving_cancels_the_search(client, monkeypatch):
    cancelled = stall(monkeypatch)
    with client.stream("POST", "/api/plan", json=SLOW) as response:
        until(response.iter_lines(), "progress")
    assert cancelled.wait(60)


def test_stopping_the_server_ends_a_search_under_way(folder, monkeypatch):
    cancelled = stall(monkeypatch)
    with ExitStack() as connection:
        with served(folder) as address:
            stream = httpx.stream("POST", f"{address}/api/plan", json=SLOW, timeout=120, trust_env=False)
            lines = connection.enter_context(stream).iter_lines()
            until(lines, "progress")
        assert all(json.loads(line)["event"] != "error" for line in lines)
        assert cancelled.wait(60)


def test_only_files_inside_the_folder_are_listed_or_read(client, folder):
    assert client.get("/api/scenarios").json()["files"] == ["sub/paper.toml"]
    assert client.get("/api/scenario", params={"file": "sub/paper.toml"}).json() == {"text": PAPER}
    for name in ("../paper.toml", "link.toml", str(folder.parent / "paper.toml")):
        assert "outside" in client.get("/api/scenario", params={"file": name}).json()["error"]["message"]
        assert "outside" in plan(client, text=PAPER, file=name)["error"]["error"]["message"]
    assert "does not end in" in client.get("/api/scenario", params={"file": "notes.txt"}).text
    assert "outside" in plan(client, text=PAPER, fit="../fit.json")["error"]["error"]["message"]


def test_a_scenario_reads_tables_beside_it_but_none_outside(client):
    drawn = PAPER + '[uncertainty]\ndraws = "draws.csv"\n'
    events = plan(client, text=drawn, file="sub/paper.toml")
    assert events["result"]["result"]["verification"]["draws"] == {"held": 2, "of": 2}
    assert not events["progress"]["verified"]
    assert (
        "outside"
        in plan(client, text=drawn.replace("draws.csv", "../draws.csv"))["error"]["error"]["message"]
    )


def test_a_fit_is_made_again_only_when_what_it_rests_on_changes(tmp_path, monkeypatch):
    (tmp_path / "school.csv").write_text(companions("school")["school.csv"])
    text, here, made = example("school").replace("draws = 20", "draws = 2"), catalogue.Catalogue(tmp_path), []
    fit = epiplan.fit(here.scenario(text, None, None))
    fit.save(tmp_path / "fit.json")
    monkeypatch.setattr(catalogue, "fit", lambda _: fit)

    def count(text, saved=None):
        assert here.fitted(here.scenario(text, None, None), saved, lambda: made.append(text)).fitted
        return len(made)

    assert (count(text, "fit.json"), count(text), count(text.replace("<= 120", "<= 130"))) == (0, 1, 1)
    (tmp_path / "school.csv").write_text(companions("school")["school.csv"] + "\n")
    assert (count(text), count(text.replace("\nI = 1\n", "\nI = 2\n"))) == (2, 3)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.example"},
        {"Host": "localhost.elsewhere.example"},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_foreign_requests_are_refused(client, headers):
    assert client.get("/api/scenarios", headers=headers).status_code == 403
    assert client.post("/api/stop", json={}, headers=headers).status_code == 403


def test_bad_bodies_are_refused(client):
    def status(content, kind="application/json"):
        response = client.post("/api/plan", content=content, headers={"Content-Type": kind})
        assert response.json()["error"]["message"]
        return response.status_code

    large = b" " * (2**20 + 1)
    assert (status(large), status(iter([large[:9], large[9:]]))) == (413, 413)
    assert status(b"{}", "text/plain") == 415
    assert {status(each) for each in (b"{", b"[]", b'{"txt": ""}', b'{"time_limit": 1e9}', b"\xff")} == {400}
    assert "either an example or a file" in plan(client)["error"]["error"]["message"]
    assert client.get("/static/other.js").status_code == 404


def test_old_results_are_forgotten(client, monkeypatch):
    monkeypatch.setattr(searches, "KEPT_ANSWERS", 2)
    here = searches.Searches(None)
    first, second, third = (type("AnswerView", (), {"id": name}) for name in "abc")
    here.keep(first), here.keep(second), here.recall("a"), here.keep(third)
    assert [here.recall(name) for name in "abc"] == [first, None, third]
    assert "Plan again" in client.get("/api/results/none/plan.json").json()["error"]["message"]


def test_too_many_steps_to_click_give_a_plain_calendar(client, monkeypatch):
    monkeypatch.setattr(views, "MAX_CELLS", 10)
    result = plan(client, example="paper-1")["result"]
    assert result["timeline"] is None
    assert "lockdown" in result["html"]["calendar"]


def test_a_fault_in_planning_reaches_the_page(client, monkeypatch):
    monkeypatch.setattr(searches, "planned", lambda *_: 1 / 0)
    assert "planning failed" in plan(client, example="paper-1")["error"]["error"]["message"]


def test_the_server_is_on_loopback_and_says_why_it_cannot_start(client, folder, monkeypatch):
    assert client.base_url.host == "127.0.0.1"
    with pytest.raises(InputError, match=r"--port: .* cannot be used"):
        web.run(folder, None, client.base_url.port, False)
    with pytest.raises(InputError, match="outside"):
        web.run(folder, folder.parent / "paper.toml", 0, False)
    monkeypatch.setitem(sys.modules, "fastapi", None)
    with pytest.raises(InputError, match=r'pip install "\.\[serve\]"'):
        web.run(folder, None, 0, False)
