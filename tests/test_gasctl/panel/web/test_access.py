"""Who gets what from a real `gasctl panel`."""

import base64
import hashlib
import json
import os
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from gasctl.panel.web import password
from gasctl.panel.web.address import Address
from gasctl.panel.web.sign_in import SignIn, TooSoonError
from gasctl.runtime.service.control_socket import listening
from support.machine import GASCTL
from support.rig import until
from test_gasctl.panel.served import PASSWORD, Clock, Stub, serving

RAISE = {"command": "set", "values": {"level.setpoint": 3}, "old": {"level.setpoint": 2}}
READINGS = ("/api/state", "/api/events", "/api/trend?span_s=60&name=level", "/metrics")


def basic(secret):
    return {"Authorization": "Basic " + base64.b64encode(f"any:{secret}".encode()).decode()}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder, stub = tmp_path_factory.mktemp("open"), Stub()
    with listening(folder, stub.answer), serving(folder) as panel:
        panel.live()
        yield panel, stub


@pytest.fixture
def unlocked(shared):
    shared[1].changes.clear()
    return shared


@pytest.fixture
def stub():
    return Stub()


@pytest.fixture
def locked(tmp_path, stub):
    """A panel for a proxy, which has a password."""
    password.store(tmp_path, PASSWORD)
    with listening(tmp_path, stub.answer), serving(tmp_path, "--host", "box.test") as panel:
        yield panel


def test_a_change_from_the_page_reaches_the_controller_with_its_sender(unlocked):
    panel, stub = unlocked
    forged = {"via": "the boss"}
    assert panel.change(RAISE | forged, {"X-Forwarded-For": "127.0.0.9"}).status == 200
    assert stub.changes == [
        {"command": "set", "values": {"level.setpoint": 3}, "via": "panel at 127.0.0.1 by Ann"}
    ]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": None}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"X-Gasctl-Token": None}, 403),
        ({"X-Gasctl-Token": "0" * 64}, 403),
        ({"X-Gasctl-Token": "ä"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Host": "other.test", "Origin": "http://other.test"}, 421),
    ],
)
def test_a_change_from_elsewhere_is_refused(unlocked, headers, status):
    panel, stub = unlocked
    assert panel.change(RAISE, headers).status == status
    assert not stub.changes


@pytest.mark.parametrize("path", ["/", "/static/main.js", *READINGS])
def test_a_foreign_host_name_gets_nothing(unlocked, path):
    panel, _ = unlocked
    assert panel.get(path, {"Host": f"localhost:{panel.port}"}).status == 200
    for host in ("other.test", "localhost.other.test", "127.0.0.1.other.test", "a@localhost", ""):
        assert panel.get(path, {"Host": host, "X-Forwarded-Host": "localhost"}).status == 421


def test_an_exposed_panel_goes_by_its_addresses_and_its_own_names():
    address = Address.parse("0.0.0.0:80", ["Box.Test"])
    own = socket.gethostname()
    for host in ("192.0.2.7", "[2001:db8::1]:80", "box.test:443", "BOX.test.", f"{own}.local"):
        assert address.answers_to(host)
    assert not address.answers_to("a.box.test")
    assert not Address.parse("80").answers_to("192.0.2.7")


@pytest.mark.parametrize(
    "change",
    [
        {"command": "snapshot"},
        {"command": ["set"]},
        {"command": "set", "values": {"level.setpoint": 3}},
        {"command": "set", "values": [], "old": {}},
    ],
)
def test_only_the_pages_commands_pass(unlocked, change):
    panel, stub = unlocked
    assert panel.change(change).status == 400
    assert not stub.changes


@pytest.mark.parametrize("body", ["", "[]", "{", "[" * 5000, b"\xff"])
def test_a_body_that_is_no_object_is_refused(unlocked, body):
    panel, _ = unlocked
    token = {"X-Gasctl-Token": panel.state()["token"]}
    assert panel.send("POST", "/api/change", body, token).status == 400


def test_size_is_limited(unlocked):
    panel, _ = unlocked
    assert panel.send("POST", "/api/change", None, {"Content-Length": "20000"}).status == 413
    assert panel.get("/", {"X-Filler": "x" * 16400}).status == 431
    for query in ("span_s=nan", "span_s=0", "span_s=1e11", "span_s=60" + "&name=a" * 73):
        assert panel.get(f"/api/trend?{query}").status == 400


def test_no_reply_may_be_framed_or_load_from_elsewhere(unlocked):
    panel, _ = unlocked
    paths = {"/": 200, "/api/change": 405, "/static/..%2Fgate.py": 404, "/<b>": 404}
    for path, status in paths.items():
        reply = panel.get(path)
        assert reply.status == status
        assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
        assert "frame-ancestors 'none'" in reply.headers["Content-Security-Policy"]
        assert "Access-Control-Allow-Origin" not in reply.headers


def test_busy_clients_do_not_reach_the_controller(unlocked):
    panel, stub = unlocked
    stub.polls.clear()
    with ThreadPoolExecutor(8) as pool:
        assert {reply.status for reply in pool.map(panel.get, READINGS * 25)} <= {200, 429}
    until(lambda: len(stub.polls) >= 2)
    assert len(stub.polls) <= 3 + (stub.polls[-1] - stub.polls[0]) / 0.5


@pytest.mark.parametrize("words", [("--listen", "0.0.0.0:0"), ("--host", "box.test")])
def test_other_machines_are_not_served_without_a_password(command, tmp_path, words):
    status, _, errors = command("panel", "--state", tmp_path, *words)
    assert status == 2
    assert "gasctl panel --set-password" in errors


@pytest.mark.parametrize(
    "words",
    [("--listen", text) for text in ("", "box:80", "70000", "::1:80", ":80", "127.0.0.1")]
    + [("--host", "box.test:443"), ("--host", "*")],
)
def test_a_wrong_address_is_refused(command, tmp_path, words):
    status, _, errors = command("panel", "--state", tmp_path, *words)
    assert status == 2
    assert f"{words[0]}: '{words[1]}' is not" in errors


def test_a_port_in_use_is_refused(unlocked, command, tmp_path):
    status, _, errors = command("panel", "--state", tmp_path, "--listen", unlocked[0].port)
    assert status == 2
    assert "Address already in use. Choose a free port" in errors


def test_the_password_opens_everything_until_signing_out(locked, stub):
    assert [locked.get(path).status for path in READINGS] == [401] * 4
    assert locked.send("POST", "/api/change", RAISE).status == 401
    cookie = locked.sign_in().headers["Set-Cookie"].split("; ")
    assert set(cookie[1:]) == {"Path=/", "HttpOnly", "SameSite=Strict"}
    first = locked.live()["token"]
    assert locked.change(RAISE, {"X-Forwarded-For": "127.0.0.8, 127.0.0.9"}).status == 200
    assert [change["via"] for change in stub.changes] == ["panel at 127.0.0.9 by Ann"]

    locked.sign_in()
    assert locked.change(RAISE, {"X-Gasctl-Token": first}).status == 403
    assert locked.get("/api/state", {"Cookie": f'odd={{"a b; {locked.cookie}'}).status == 200
    locked.send("POST", "/api/sign-out", {}, {"X-Gasctl-Token": locked.state()["token"]})
    assert locked.get("/api/state").status == 401

    behind_tls = {"Host": "box.test", "Origin": "https://box.test"}
    assert locked.sign_in(headers=behind_tls).headers["Set-Cookie"].endswith("; Secure")


def test_metrics_take_the_password_and_guesses_there_are_slowed_too(locked):
    assert locked.get("/metrics").headers["WWW-Authenticate"].startswith("Basic")
    assert locked.get("/metrics", {"Authorization": "Basic ="}).status == 401
    assert "gasctl_up" in locked.get("/metrics", basic(PASSWORD)).text
    assert locked.get("/api/state", basic(PASSWORD)).status == 401
    statuses = [locked.get("/metrics", basic(f"guess {n}")).status for n in range(20)]
    assert statuses[0] == 401
    assert statuses.count(429) > 10


def test_parallel_guesses_from_many_addresses_are_turned_away_unseen(locked):
    with ThreadPoolExecutor(20) as pool:
        replies = [
            *pool.map(lambda n: locked.attempt("guess", source=f"127.0.0.{n}"), range(1, 21))
        ]
    waits = [int(reply.headers["Retry-After"]) for reply in replies if reply.status == 429]
    assert {reply.status for reply in replies} == {401, 429}
    assert len(waits) > 10
    assert min(waits) >= 1


def test_a_new_password_signs_all_out_and_a_lost_one_opens_nothing(locked, tmp_path):
    locked.sign_in()
    password.store(tmp_path, "another one")
    assert locked.get("/api/state").status == 401
    locked.sign_in("another one")
    (tmp_path / "panel-password.json").write_text("")
    assert [locked.get(path).status for path in READINGS] == [503] * 4
    (tmp_path / "panel-password.json").unlink()
    assert [locked.get(path).status for path in READINGS] == [503] * 4


def test_waits_double_up_to_a_minute_and_hold_for_the_right_password_too(tmp_path):
    password.store(tmp_path, PASSWORD)
    sessions = SignIn(tmp_path, True, clock := Clock())
    assert sessions.accepts(PASSWORD.replace("ü", "u\u0308"), "a")
    for wait_s in (1, 2, 4, 8, 16, 32, 60, 60):
        assert not sessions.accepts("guess", "a")
        clock.now += wait_s - 0.25
        with pytest.raises(TooSoonError):
            sessions.accepts(PASSWORD, "a")
        assert wait_s == 1 or sessions.accepts(PASSWORD, "b")
        clock.now += 0.25
        assert sessions.accepts(PASSWORD, "a")


def test_a_browser_is_forgotten_after_twelve_idle_hours(tmp_path):
    sessions = SignIn(tmp_path, False, clock := Clock())
    ticket = sessions.issue("operator")
    for hours, known in ((11, True), (11, True), (13, False), (0, False)):
        clock.now += hours * 3600
        assert bool(sessions.role_of(ticket)) == known


def set_password(folder, line):
    words = [*GASCTL, "panel", "--state", folder, "--set-password"]
    return subprocess.run(words, input=line, capture_output=True, check=False, umask=0o077)


def test_the_password_is_stored_as_a_hash_for_the_folders_owner(tmp_path):
    owner = (12345, 12346) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown(tmp_path, *owner)
    path, other = tmp_path / "panel-password.json", tmp_path / "other"
    other.write_text("kept")
    path.symlink_to(other)
    assert set_password(tmp_path, f"{PASSWORD}\r\n".encode()).returncode == 0
    stored, about = json.loads(path.read_text()), path.lstat()
    salt = bytes.fromhex(stored["salt"])
    expected = hashlib.scrypt(PASSWORD.encode(), salt=salt, n=16384, r=8, p=5, dklen=32)
    assert stored == {"format": 1, "salt": salt.hex(), "scrypt": expected.hex()}
    assert (about.st_uid, about.st_gid, about.st_mode & 0o777) == (*owner, 0o640)
    assert other.read_text() == "kept"


@pytest.mark.parametrize("line", [b"short\n", b"\xff" * 9])
def test_a_poor_password_is_refused(tmp_path, line):
    assert set_password(tmp_path, line).returncode == 2
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    ("text", "told"),
    [('{"format": 2}', "Upgrade gasctl"), ('{"format": 1}', "damaged"), ("", "damaged")],
)
def test_a_newer_or_damaged_password_file_is_refused(command, save, tmp_path, text, told):
    save("panel-password.json", text)
    status, _, errors = command("panel", "--state", tmp_path, "--listen", 0)
    assert status == 2
    assert told in errors


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_it_serves_without_a_controller_and_a_signal_ends_it(tmp_path, number):
    with serving(tmp_path / "absent") as panel:
        until(lambda: "no gasctl is running" in panel.state()["stale"])
        assert [panel.get(path).status for path in READINGS] == [200] * 4
        assert "\ngasctl_up 0.0\n" in panel.get("/metrics").text
        panel.process.send_signal(number)
        assert panel.process.wait(60) == 0
