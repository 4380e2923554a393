"""The units under a running systemd."""

import shlex

import pytest

from support.box import ADAPTER, PACKAGE
from support.broker import PASSWORD, Broker, certify
from support.manual.pages import line_of

DEBIAN = "systemd"
UNITS = "gasctl.service gasctl-panel.service"
MQTT = "gasctl-mqtt.service"
PID = "systemctl show --value -p MainPID gasctl"
ACTIVATE = "gasctl activate /site/plant.gci --board /site/board.toml"


@pytest.fixture(autouse=True)
def installed(box):
    box(f"dpkg -i {PACKAGE}")
    yield
    print(
        box("journalctl -u gasctl -u gasctl-panel -u gasctl-mqtt")
    )  # shown if the test has failed


def into_auto(box):
    box(f"{ACTIVATE}; systemctl start gasctl; gasctl mode auto")
    box.prints("gasctl mode", "mode: auto")


def as_root(start):
    """Return a `sudo` line of the commissioning guide for the container, whose shell is root's."""
    return line_of("docs/how-to/commissioning.md", f"sudo {start}").removeprefix("sudo ")


def add_an_operator(box):
    """Follow the guide, which gives ann the adapter too."""
    check = "runuser -u ann -- gasctl check /site/board.toml"
    box("useradd --groups users ann")
    refused = box.attempt(check)
    assert "dialout" in refused.stdout + refused.stderr
    box(f"USER=ann; {as_root('usermod')}")
    assert set(box("id -nG ann").split()) == {"ann", "users", "gasctl", "dialout"}
    assert "bed_temp" in box(check)


def have_the_boot_wait_for_the_clock(box):
    """Follow the guide, and check what systemd makes of it. Nothing here sets a clock."""

    def shown(key, unit):
        return box(f"systemctl show --value -p {key} {unit}").split()

    wait = "systemd-time-wait-sync.service"
    assert wait not in shown("Wants", "sysinit.target")
    assert shown("TimeoutStartUSec", wait) == ["infinity"]

    box(as_root("systemctl enable systemd-time-wait-sync"))
    edit, added = as_root("systemctl edit").split("# add ")
    typed = shlex.quote(added.replace(" and ", "\n"))
    box(f"echo {typed} >/tmp/typed")
    # `edit` wants a terminal, and `script` gives it one.
    box(f"SYSTEMD_EDITOR='cp /tmp/typed' script -qec '{edit}' /dev/null </dev/null")

    assert wait in shown("Wants", "sysinit.target")
    assert shown("TimeoutStartUSec", wait) == ["30s"]
    assert wait in shown("After", "time-sync.target")
    assert "time-sync.target" in set(shown("Wants", wait)) & set(shown("After", "gasctl"))


def restarted(box, times):
    show = "systemctl show -p NRestarts -p SubState gasctl | sort | xargs"
    box.prints(show, f"NRestarts={times} SubState=running")


def test_systemd_finds_no_fault_and_little_exposure(box):
    done = box.attempt(f"systemd-analyze verify --recursive-errors=no --man=no {UNITS} {MQTT}")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    for unit in [*UNITS.split(), MQTT]:
        path = f"/usr/lib/systemd/system/{unit}"
        assert "OK" in box(f"systemd-analyze security --offline=true --threshold=20 {path}")


def test_both_work_in_their_sandbox_and_an_update_needs_no_restart(box, plant):
    assert box("systemctl show --value -p ConditionResult gasctl") == "no"
    box.serves("/", "<html")
    add_an_operator(box)
    box(f"{ACTIVATE}; systemctl start gasctl")
    pid = box(PID)
    status = box(f"cat /proc/{pid}/status")
    assert "NoNewPrivs:\t1" in status
    assert "CapBnd:\t0000000000000000" in status
    box(f"nsenter -m -t {pid} sh -c 'test ! -w /etc && test -w /var/lib/gasctl'")
    box("sed -i 's/timeout_s = 2/timeout_s = 3/' /site/board.toml")
    assert "On trial" in box(ACTIVATE)
    box("gasctl rollback")
    box.serves("/metrics", "bed_temp")
    plant.check_control(lambda words: box(f"runuser -u ann -- gasctl {words}"))
    assert "user ann" in box("gasctl export --events")
    assert box(PID) == pid


def test_the_record_goes_on_after_an_operator_has_read_it_during_a_stop(box):
    box(f"useradd --groups gasctl ann; {ACTIVATE}; systemctl start gasctl")
    box(f"systemctl stop {UNITS}; runuser -u ann -- gasctl export --events")
    box("systemctl start gasctl; gasctl set bed_temp.setpoint 1103")
    box.prints("gasctl export --events", ",1103")
    assert "ALARM the record" not in box("gasctl status")


def test_a_hung_controller_is_restarted_in_monitor(box):
    folder = "/etc/systemd/system/gasctl.service.d"
    box(f"mkdir {folder}; printf '[Service]\\nWatchdogSec=5\\n' >{folder}/short.conf")
    box("systemctl daemon-reload")
    into_auto(box)
    pid = box(PID)
    assert box(f"sleep 7; {PID}") == pid
    box(f"kill -STOP {pid}")
    restarted(box, 1)
    assert "Watchdog timeout" in box("journalctl -u gasctl")
    assert box("sleep 1; gasctl mode") == "mode: monitor"


def test_a_site_can_choose_to_resume(box):
    have_the_boot_wait_for_the_clock(box)
    box("echo 'RUN_OPTIONS=\"--resume-s 120\"' >>/etc/default/gasctl")
    into_auto(box)
    box(f"sleep 2; kill -KILL $({PID})")
    restarted(box, 1)
    box.prints("gasctl mode", "mode: auto")
    assert "status=9/KILL" in box("journalctl -u gasctl")


def test_it_waits_for_its_adapter(box):
    box(f"sed -i s,{ADAPTER},/dev/ttyUSB1, /site/board.toml; {ACTIVATE}")
    assert box.attempt("systemctl start gasctl").returncode
    box.prints("journalctl -u gasctl", "Plug the adapter in")
    box(f"ln -s {ADAPTER} /dev/ttyUSB1")
    box.prints("gasctl mode", "mode: monitor")


def test_the_package_changes_only_once_the_plant_is_handed_back(box):
    into_auto(box)
    pid = box(PID)
    for change in (f"dpkg -i {PACKAGE}", "dpkg --purge gasctl"):
        done = box.attempt(change)
        assert done.returncode
        assert "gasctl mode monitor" in done.stderr
        assert (box(PID), box("gasctl mode")) == (pid, "mode: auto")
        assert box("dpkg-query -Wf '${db:Status-Status}' gasctl") == "installed"

    box(f"gasctl mode monitor; systemctl disable --now gasctl-panel; dpkg -i {PACKAGE}")
    assert box(PID) not in (pid, "0")
    assert box("gasctl mode") == "mode: monitor"
    assert box.attempt(f"systemctl is-active {UNITS}").stdout.split() == ["active", "inactive"]
    box("dpkg --remove gasctl")
    assert box.attempt(f"systemctl is-active {UNITS}").stdout.split() == ["inactive"] * 2


def test_mqtt_is_off_until_the_site_enables_it_and_then_publishes_from_its_sandbox(box, tmp_path):
    condition = f"systemctl show -p UnitFileState -p ActiveState {MQTT} | sort | xargs"
    box(f"dpkg -i {PACKAGE}")  # an upgrade leaves it off too
    assert box(condition) == "ActiveState=inactive UnitFileState=disabled"

    site = certify(tmp_path / "site")
    with Broker(site, certificates=site, password=True, beside=box.network) as broker:
        broker.settings()
        box("install -d /etc/gasctl")
        box("cd /site; install -m 640 -g gasctl mqtt.toml password ca.crt /etc/gasctl")
        box(f"{ACTIVATE}; systemctl start gasctl; systemctl enable --now {MQTT}")
        with broker.subscriber() as subscriber:
            assert subscriber.hears("plant/signal/bed_temp")["value"] == pytest.approx(1100, abs=1)

    pid = box(f"systemctl show --value -p MainPID {MQTT}")
    box(f"nsenter -m -t {pid} test ! -w /var/lib/gasctl")
    assert PASSWORD not in box(f"journalctl -u {MQTT}")
    box(f"dpkg -i {PACKAGE}")
    assert box(condition) == "ActiveState=active UnitFileState=enabled"
    assert box(f"systemctl show --value -p MainPID {MQTT}") != pid
    box("dpkg --purge gasctl; test -e /etc/gasctl/mqtt.toml")
    assert box(f"find /etc/systemd -name {MQTT}") == ""
    assert box.attempt(f"systemctl is-active {MQTT}").stdout.split() == ["inactive"]
