"""Viewers, operators' names, and the group that may operate until a password is set."""

import grp
import os
import pwd
import re
import shutil
import socket
from contextlib import contextmanager
from ipaddress import ip_address

import pytest

from gasctl import InputError
from gasctl.panel.web import password
from gasctl.panel.web.local_users import Group, owner_of
from gasctl.panel.web.sign_in import MOST_TICKETS, SignIn
from gasctl.runtime.service.control_socket import listening
from gasctl.runtime.service.requests import MAX_VIA
from support.box import lacking
from support.machine import ROOT
from test_gasctl.panel.served import PASSWORD, Stub, serving
from test_gasctl.panel.web.test_access import RAISE, READINGS, basic

VIEW_PASSWORD = "only looking"
STORED = ROOT / "tests/stored/format-2/panel"
CHANGES = (
    RAISE,
    {"command": "mode", "mode": "monitor", "old": "auto"},
    {"command": "ack", "names": ["level"]},
    {"command": "withdraw", "names": ["level.setpoint"]},
)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "state")


@pytest.fixture(scope="module")
def with_passwords(tmp_path_factory):
    folder, stub = shutil.copytree(STORED, tmp_path_factory.mktemp("roles") / "state"), Stub()
    words = "--host", "box.test", "--group", grp.getgrgid(os.getegid()).gr_name
    with listening(folder, stub.answer), serving(folder, *words) as panel:
        yield panel, stub


@pytest.fixture
def locked(with_passwords):
    with_passwords[1].changes.clear()
    return with_passwords


def test_a_viewer_reads_everything_and_changes_nothing(locked):
    panel, stub = locked
    assert "gasctl_up" in panel.get("/metrics", basic(VIEW_PASSWORD)).text
    panel.sign_in(VIEW_PASSWORD)
    token = {"X-Gasctl-Token": panel.live()["token"]}
    assert [panel.get(path).status for path in READINGS[:3]] == [200] * 3
    for change in CHANGES:
        reply = panel.change(change)
        assert (reply.status, "operators' password" in reply.json["refused"]) == (403, True)
    assert not stub.changes
    assert panel.send("POST", "/api/sign-out", {}, token).status == 200
    assert panel.get("/api/state").status == 401


def test_a_change_needs_a_name_that_is_one_short_line(locked):
    panel, stub = locked
    panel.sign_in()
    panel.live()
    for name in (None, "", " \n", 7, ["Ann"], "x" * 41, "a\x1b[2J", "a\u202eb", "\ud800"):
        assert "Give your name" in panel.change(RAISE | {"operator": name}).json["refused"]
    assert panel.change(RAISE | {"operator": " Zoë\r\nmode: auto "}).status == 200
    assert panel.change(RAISE | {"operator": "x" * 40}, {"X-Forwarded-For": "y" * 99}).status == 200
    short, longest = (change["via"] for change in stub.changes)
    assert short == "panel at 127.0.0.1 by Zoë mode: auto"
    assert longest.endswith("x" * 40)
    assert len(longest) <= MAX_VIA


def test_viewers_come_and_go_without_signing_operators_out(folder):
    sessions = SignIn(folder, True)
    operator = sessions.issue(sessions.accepts(PASSWORD, "a"))
    *_, viewer = (sessions.issue(sessions.accepts(VIEW_PASSWORD, "a")) for _ in range(MOST_TICKETS))
    assert (sessions.role_of(operator), sessions.role_of(viewer)) == ("operator", "viewer")
    (folder / "panel-view-password.json").unlink()
    assert sessions.locked()
    assert (sessions.role_of(operator), sessions.role_of(viewer)) == ("operator", "")
    assert not sessions.accepts(VIEW_PASSWORD, "a")


def test_a_password_for_viewers_must_differ_from_one_for_operators(folder):
    for secret, role in ((PASSWORD, "viewer"), (VIEW_PASSWORD, "operator")):
        with pytest.raises(InputError, match="the same password"):
            password.store(folder, secret, role)
    (folder / "panel-password.json").unlink()
    with pytest.raises(InputError, match="--set-password"):
        password.store(folder, "another one", "viewer")
    with pytest.raises(InputError, match="only with a password"):
        SignIn(folder, required=True)


@contextmanager
def sockets_of(uid):
    """Sockets that are made meanwhile belong to this user."""
    plain = socket.socket

    def make(*words, **options):
        os.seteuid(uid)
        try:
            return plain(*words, **options)
        finally:
            os.seteuid(0)

    if os.geteuid():
        lacking("acting as another user needs root")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "socket", make)
        yield


@pytest.mark.parametrize(
    ("listened", "called"),
    [("127.0.0.1", "127.0.0.1"), ("127.0.0.1", "::ffff:127.0.0.1"), ("::1", "::1")],
)
def test_the_user_of_a_connection_is_found_until_it_is_closed(listened, called):
    family = socket.AF_INET6 if ":" in listened else socket.AF_INET
    if ":" in called and not os.path.exists("/proc/net/if_inet6"):
        pytest.skip("this kernel has no IPv6")
    with socket.create_server((listened, 0), family=family) as listener:
        server = ip_address(listened), listener.getsockname()[1]
        with sockets_of(12345):
            link = socket.create_connection((called, server[1]))
        accepted, (host, port, *_) = listener.accept()
        with accepted:
            with link:
                assert owner_of((ip_address(host), port), server) == 12345
            assert owner_of((ip_address(host), port), server) is None


def test_without_a_password_only_the_groups_members_operate(tmp_path):
    member, other, stub = pwd.getpwnam("daemon"), pwd.getpwnam("nobody"), Stub()
    group = grp.getgrgid(member.pw_gid).gr_name
    with listening(tmp_path, stub.answer), serving(tmp_path, "--group", group) as panel:
        for uid in (other.pw_uid, 54321, 0):
            with sockets_of(uid):
                assert f"adduser LOGIN {group}" in panel.live()["view_only"]
                assert panel.get("/metrics").status == 200
                assert [panel.change(change).status for change in CHANGES] == [403] * 4
        with sockets_of(member.pw_uid):
            for header in ("X-Forwarded-For", "X-Forwarded-Proto", "Forwarded", "Via", "X-Real-IP"):
                assert panel.change(RAISE, {header: "127.0.0.1"}).status == 403
            assert panel.change(RAISE).status == 200
    assert [change["via"] for change in stub.changes] == [
        "panel at 127.0.0.1 (login daemon) by Ann"
    ]


def test_a_further_group_counts_and_the_panels_own_user_does_not(monkeypatch):
    user, group = pwd.getpwnam("daemon"), Group("gasctl", 54321)
    monkeypatch.setattr(os, "getgrouplist", lambda _, gid: [gid, group.gid])
    assert (group.member(user.pw_uid), group.member(os.geteuid())) == ("daemon", "")


def test_an_unknown_group_is_refused(command, tmp_path):
    status, _, errors = command("panel", "--state", tmp_path, "--group", "no such")
    assert (status, "--group: there is no group 'no such'" in errors) == (2, True)


def test_the_packaged_panel_has_the_rule_and_a_sandbox_that_allows_it():
    units = ROOT / "tools/packaging/systemd"
    text = (units / "gasctl-panel.service").read_text() + (units / "sandbox.conf").read_text()
    unit = dict(re.findall(r"^(\w+)=(.*)$", text, re.MULTILINE))
    assert f"--group {unit['Group']} " in unit["ExecStart"]
    assert not unit.keys() & {"ProcSubset", "PrivateUsers", "PrivateNetwork"}
