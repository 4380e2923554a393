from xml.etree import ElementTree

import numpy as np
import pytest

from support.bench import bench, failures


def test_the_wire_changes_no_move(scenario, tmp_path):
    path = scenario()
    (_, _, direct), (status, result, wired) = (bench(k, path, tmp_path / k) for k in ("sim", "hil"))
    assert (status, result["link"]) == (0, "over Modbus RTU")
    assert np.ptp(direct["air"]) > 20
    for name in ("air.true", "steam.true", "bed_temp.true", "bed_temp.setpoint"):
        assert np.array_equal(direct[name], wired[name])


@pytest.mark.parametrize(
    ("expect", "passes"),
    [
        ({"max": 1100, "to_s": 7200}, True),
        ({"max": 1100, "to_s": 7500}, False),
        ({"measure": "mean", "to_s": 14400, "near": 1110, "within": 1e-9}, True),
        ({"measure": "change", "since_s": [0, 7200], "from_s": 7200, "min": 20, "max": 20}, True),
        ({"measure": "change_percent", "since_s": [0, 7200], "from_s": 7200, "min": 1.82}, False),
        ({"near": "bed_temp.max", "within": 49}, False),
    ],
)
def test_an_expectation_decides_the_exit_status(scenario, tmp_path, expect, passes):
    event = {"at_s": 7200, "set": {"bed_temp.setpoint": 1120}}
    entry = {"signal": "bed_temp.setpoint", **expect}
    path = scenario({"duration_s": 14400, "event": [event], "expect": [entry]})
    status, result, _ = bench("sim", path, tmp_path / "out")
    assert (status, len(failures(result))) == ((0, 0) if passes else (1, 1))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spec": "other.toml"}, "spec: there is no file"),
        ({"duration_s": 1e12}, "duration_s: 1000000000000.0 is too large"),
        ({"event/0/at_s": 1e6}, "event[1].at_s: 1000000.0 is too large"),
        ({"event/0/set": {"bed_temp.setpiont": 1}}, "Did you mean 'bed_temp.setpoint'?"),
        ({"event/0/set": {"air.max": 5000}}, "event[1].set.air.max: 5000 is outside"),
        ({"event/0/set": None}, "event[1]: nothing happens"),
        ({"expect/0/signal": "bedtemp.true"}, "Did you mean 'bed_temp.true'?"),
        ({"expect/0/to_s": 36000}, "no tick falls between"),
        ({"expect/0/min": 0}, "it needs one kind of bound"),
        ({"plant/name": "dfb"}, "this plant lacks the spec's signal 'air'"),
        ({"fault": [{"kind": "burnot", "signal": "bed_temp"}]}, "Did you mean 'burnout'?"),
        (
            {"fault": [{"kind": "spike", "signal": "bed_temp"}]},
            "fault[1].value: this key is missing",
        ),
        ({"fault": [{"kind": "late", "signal": "bed_temp"}]}, "Give it a device"),
        ({"fault": [{"kind": "ne43", "signal": "bed_temp"}]}, "cannot show this"),
        ({"fault": [{"kind": "late"}], "board": None}, "a bus fault needs a bus"),
        ({"format": 2}, "Upgrade gasctl"),
    ],
)
def test_a_wrong_scenario_is_refused_and_writes_nothing(
    scenario, command, tmp_path, changes, message
):
    path = scenario(changes)
    status, _, errors = command("sim", path, "-o", tmp_path / "out")
    assert status == 2
    assert errors.startswith(f"gasctl: {path}: ")
    assert message in errors
    assert not (tmp_path / "out").exists()


def test_junit_has_a_case_for_each_verdict_and_keeps_text_as_text(scenario, tmp_path):
    label = 'a < b & "c"'
    path = scenario({"expect/0/label": label, "expect/0/within": 0})
    _, result, _ = bench("sim", path, tmp_path)
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == (str(len(result["expectations"])), "1")
    assert [case.get("name") for case in suite.findall("testcase[failure]")] == [label]
