"""The server admits only its own page, and keeps the work through bad files and dead workers."""

import http.client
import json
import os
import threading
from pathlib import Path
from urllib.parse import quote, urlsplit

import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats.app import routes
from mcc_stats.app.server import Guard, build_app, listen, server_for
from mcc_stats.cli import main

TEA = "tea,size\n" + "yes,S\nno,L\nyes,L\n" * 20


class Client:
    def __init__(self, app, guard):
        self.app, self.guard, self.cookie = app, guard, ""

    @property
    def session(self):
        return self.app.state.session

    def send(self, method, path, body=None, **changes):
        headers = {"Cookie": self.cookie, "Origin": f"http://{self.guard.host}"} | changes
        connection = http.client.HTTPConnection(self.guard.host, timeout=120)
        try:
            connection.request(method, path, body, {k: v for k, v in headers.items() if v})
            response = connection.getresponse()
            response.text = response.read().decode(errors="replace")
            return response
        finally:
            connection.close()

    def sign_in(self):
        response = self.send("GET", "/?" + urlsplit(self.guard.address).query, Cookie="")
        self.cookie = response.headers["set-cookie"].partition(";")[0]
        return response

    def act(self, path, body=None):
        """Post as the page does, wait for the job, and return the address that it gives."""
        data = body if isinstance(body, bytes) else json.dumps(body or {})
        response = self.send("POST", path, data, edition=str(self.session.edition))
        assert response.status == 200, response.text
        while (job := json.loads(self.send("GET", "/job").text))["busy"]:
            pass
        return job["go"]

    def upload(self, name, data):
        return self.act(f"/file?name={quote(name)}", data)


@pytest.fixture(scope="module")
def client():
    with listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"
        app = build_app(None)
        guard = Guard(app, listener.getsockname()[1], lambda address: None)
        server = server_for(guard)
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            client = Client(app, guard)
            client.sign_in()
            yield client
        finally:
            server.should_exit = True
            thread.join()
    assert not client.session.folder.exists()
    assert not client.session.worker.process.is_alive()


@pytest.mark.parametrize(
    "changes",
    [
        {"Cookie": ""},
        {"Cookie": "mcc-stats-1=é"},
        {"Host": "example.invalid"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://example.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_every_route_refuses_a_missing_token_and_a_foreign_host_or_origin(client, changes):
    assert client.send("GET", "/open").status == 200
    for route in routes.ROUTES:
        path = route.path_format.format(number=1, place=0, kind="report.html", suffix="js")
        assert client.send(min(route.methods), path, **changes).status == 403, path


def test_a_post_needs_its_origin_and_a_guessed_secret_fails(client):
    assert client.send("POST", "/cancel").status == 200
    assert client.send("POST", "/cancel", Origin="").status == 403
    assert client.send("GET", "/open", Cookie=client.cookie[:-1]).status == 403
    assert client.send("GET", "/?token=%C3%A9", Cookie="").status == 403


def test_a_token_works_once_and_becomes_a_guarded_cookie(client):
    path = "/?" + urlsplit(client.guard.address).query
    assert client.send("GET", path, Cookie="", Host="example.invalid").status == 403
    cookie = client.sign_in().headers["set-cookie"].lower()
    assert "httponly" in cookie
    assert "samesite=lax" in cookie
    assert client.send("GET", path, Cookie="").status == 403
    assert client.send("GET", path).status == 303


def test_a_file_past_the_limit_is_refused_as_it_arrives(client, monkeypatch):
    monkeypatch.setattr(routes, "MOST_BYTES", 100)
    before = set(client.session.folder.iterdir())
    # Neither body is ever finished, so an answer shows that the server did not wait for it.
    assert client.send("POST", "/file", **{"Content-Length": "101"}).status == 413
    chunk = b"65\r\n" + b"x" * 101 + b"\r\n"
    assert client.send("POST", "/file", chunk, **{"Transfer-Encoding": "chunked"}).status == 413
    assert set(client.session.folder.iterdir()) == before


def test_names_stay_text_and_files_stay_in_the_private_folder(client):
    name = "../<img src=x>.csv"
    assert client.upload(name, TEA.replace("tea", "<b>").replace("yes", "<i>y").encode())
    session = client.session
    assert session.survey.file.path.parent.parent == session.folder
    assert os.name == "nt" or session.folder.stat().st_mode & 0o077 == 0
    for path in ("/open", "/choose", "/answers/0"):
        response = client.send("GET", path)
        assert "&lt;b&gt;" in response.text
        assert not any(tag in response.text for tag in ("<img", "<i>y"))
        assert response.headers["content-security-policy"].startswith("default-src 'self'")


def test_a_bad_file_is_told_in_the_pages_terms_and_can_be_read_again(client):
    client.upload("good.csv", TEA.encode())
    assert client.upload("bad.csv", b"tea,size\n") == ""
    assert client.session.message == (
        "'bad.csv' has a header but no rows; add rows, or give the setting “First row” (is data) "
        "if it is data."
    )
    assert client.session.survey.file.name == "good.csv"
    assert client.act("/reading", {"header": "False"}) == "/choose"
    assert client.session.survey.flags == ["--no-header"]


def test_another_sheet_and_a_form_can_be_chosen(client, tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        for sheet in "ab":
            frame = pd.DataFrame({f"{sheet}1": [1, 2] * 9, "q": [*"xyz"] * 6})
            frame.to_excel(book, sheet_name=sheet, index=False)
    client.upload("two.xlsx", (tmp_path / "two.xlsx").read_bytes())
    assert '<option value="b">' in client.send("GET", "/open").text
    client.act("/role", {"places": [1], "role": "profile"})
    client.act("/reading", {"sheet": "b", "header_rows": ""})
    roles = client.session.survey.book.variables["role"].to_dict()
    assert roles == {"b1": "cluster", "q": "profile"}

    forms = Path(__file__).parents[1] / "data" / "forms"
    client.upload("grid.csv", (forms / "rating-grid.csv").read_bytes())
    client.act("/form?name=form.xlsx", (forms / "rating-grid-form.xlsx").read_bytes())
    wanted = ms.codebook(forms / "rating-grid.csv", codebook=forms / "rating-grid-form.xlsx")
    assert client.session.survey.book.levels.equals(wanted.levels)


def test_a_warning_that_the_codebook_does_not_hold_is_shown_before_the_run(client):
    client.upload("titanic.csv", (Path(__file__).parents[2] / "data" / "titanic.csv").read_bytes())
    assert "Give the setting “People per row” (Freq)." in client.send("GET", "/choose").text
    client.act("/role", {"places": [4], "role": "count"})
    assert "(Freq)." not in client.send("GET", "/choose").text


def test_a_new_type_lists_the_values_again(client):
    client.upload("tea.csv", TEA.replace("yes", "tea;milk").replace("no", "tea").encode())
    mend = {"label": None, "scope": "one", "rows": [], "everywhere": False}
    for kind, values in (("multiselect", {"tea", "milk"}), ("nominal", {"tea", "tea;milk"})):
        client.act("/answers/0", mend | {"type": kind})
        assert set(client.session.survey.book.levels.loc["tea"].index) == values


def test_a_page_that_shows_an_earlier_file_changes_nothing(client):
    client.upload("tea.csv", TEA.encode())
    body, stale = json.dumps({"places": [0], "role": "ignore"}), str(client.session.edition - 1)
    assert client.send("POST", "/role", body, edition=stale).status == 400
    assert client.session.survey.book.entries[0].role == "cluster"


def test_a_worker_that_dies_is_reported_and_replaced(client, monkeypatch):
    client.upload("tea.csv", TEA.encode())
    call = client.session.worker.call
    with monkeypatch.context() as patch:
        patch.setattr(client.session.worker, "call", lambda *_: call(os._exit, 1))
        assert client.act("/runs") == ""
    assert "stopped unexpectedly" in client.send("GET", "/choose").text
    assert client.act("/runs") == "/runs/1"
    report = client.send("GET", "/runs/1/report")
    assert "sandbox" in report.headers["content-security-policy"]
    assert client.session.folder.name not in report.text
    assert client.send("GET", "/runs/1/files/1.pickle").status == 404


def test_the_command_refuses_a_missing_file_and_a_taken_port(client, capsys):
    assert main(["app", "absent.csv"]) == 1
    assert main(["app", "--port", client.guard.host.partition(":")[2]]) == 1
    told = capsys.readouterr().err
    assert "There is no file 'absent.csv'" in told
    assert "cannot be used" in told
