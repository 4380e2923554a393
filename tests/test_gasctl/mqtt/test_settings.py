"""What the publisher's settings mean, and which are refused."""

import ssl

import pytest

from gasctl import InputError
from gasctl.mqtt.settings import KEYS, read_settings
from support.machine import ROOT
from support.specs import edited

LEAST = {"format": 1, "host": "broker.example.org", "prefix": "plant"}
SIGNED = LEAST | {"user": "box", "password_file": "password"}
SECRET = "hunter2"


def test_the_stored_settings_are_read():
    found = read_settings(ROOT / "tests/stored/format-1/mqtt/mqtt.toml")
    assert (found.host, found.port, found.interval_s) == ("broker.example.org", 8884, 2.5)
    assert (found.user, found.password) == ("box", "only a sample")
    assert found.prefix == ("works", "Kessel Süd")
    assert found.password not in repr(found)


def test_tls_is_verified_unless_it_is_switched_off(save):
    usual = read_settings(save("mqtt.toml", LEAST))
    assert (usual.port, usual.tls.verify_mode) == (8883, ssl.CERT_REQUIRED)
    assert usual.tls.check_hostname
    plain = read_settings(save("mqtt.toml", LEAST | {"tls": False, "host": "::1"}))
    assert (plain.host, plain.port, plain.tls) == ("::1", 1883, None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["", "\n", "\r\n"])
def test_a_password_keeps_its_spaces_and_loses_its_line_end(save, encoding, end):
    save("password", f" grün # 1 {end}".encode(encoding))
    assert read_settings(save("mqtt.toml", SIGNED)).password == " grün # 1 "


def test_an_exposed_password_and_a_slash_in_the_prefix_get_a_warning(save, caplog):
    save("password", SECRET).chmod(0o640)
    read_settings(save("mqtt.toml", SIGNED))
    assert not caplog.text
    save("password", SECRET).chmod(0o644)
    read_settings(save("mqtt.toml", SIGNED | {"tls": False, "prefix": "works/plant"}))
    for warning in ("every user may read", "read on the network", "For several levels"):
        assert warning in caplog.text
    assert SECRET not in caplog.text


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"format": 2}, "Upgrade gasctl"),
        ({"format": None}, "format = 1"),
        ({"prefx": "a"}, "Did you mean 'prefix'"),
        ({"password": SECRET}, "Did you mean 'password_file'"),
        ({"host": None}, "host: this key is missing"),
        ({"host": ""}, "not a host name"),
        ({"host": "broker:1883"}, "no port"),
        ({"host": "a..b"}, "not a host name"),
        ({"host": f"mqtt://box:{SECRET}@broker"}, "no mqtt://"),
        ({"port": 65536}, "at most 65535"),
        ({"tls": "no"}, "not true or false"),
        ({"ca_file": "absent.crt"}, "there is no file"),
        ({"ca_file": "password"}, "no certificate in PEM form"),
        ({"ca_file": "password", "tls": False}, "Remove one of the two"),
        ({"user": None}, "a password needs a user"),
        ({"password_file": SECRET}, "no such file"),
        ({"password_file": "empty"}, "not one line"),
        ({"password_file": "two"}, "not one line"),
        ({"prefix": None}, "prefix: this key is missing"),
        ({"prefix": ""}, "not a name"),
        ({"prefix": []}, "not a name"),
        ({"prefix": ["a"] * 6}, "up to 5"),
        ({"prefix": ["a", 1]}, "not text"),
        ({"prefix": "a\0b"}, "control character"),
        ({"interval_s": -1}, "at least 0"),
    ],
)
def test_a_refusal_names_the_cause_and_never_the_password(save, change, told):
    for name, text in {"password": SECRET, "empty": "\n", "two": f"box\n{SECRET}\n"}.items():
        save(name, text)
    with pytest.raises(InputError, match=r"mqtt\.toml") as refusal:
        read_settings(save("mqtt.toml", edited(SIGNED, change)))
    assert told in str(refusal.value)
    assert SECRET not in str(refusal.value)


def test_the_command_ends_with_2_without_its_file(command, tmp_path):
    status, _, errors = command("mqtt", tmp_path / "mqtt.toml")
    assert (status, "mqtt.toml: cannot be read" in errors) == (2, True)


def test_every_key_is_in_the_manual():
    page = (ROOT / "docs/reference/mqtt.md").read_text("utf-8")
    assert [key for key in KEYS if f"| `{key}` |" not in page] == []
