import pytest

from gasctl.fieldbus.slave import registers
from gasctl_tools import examples
from support.bench import bench, failures
from support.polled_days import breach_on
from support.slave_sites import manuals_board

pytestmark = pytest.mark.long


def test_no_rule_is_breached_on_random_bad_days():
    assert [breach for seed in range(60) if (breach := breach_on(seed))] == []


def test_the_search_finds_a_claim_that_is_not_withdrawn(monkeypatch):
    monkeypatch.setattr(registers, "WITHDRAW_S", 1e9)
    assert any("No stale write" in breach_on(seed) for seed in range(60))


def test_the_search_finds_moves_that_are_not_confirmed(monkeypatch):
    def trusting(self, cell, now_s):
        return cell.offered if cell.outgoing else cell.written

    monkeypatch.setattr(registers.SlaveRegisters, "_seen", trusting)
    assert any("No bump" in breach_on(seed) for seed in range(60))


def test_the_gasifier_passes_with_a_plc_that_is_the_master(tmp_path):
    examples.copy_out("gasifier", tmp_path)
    board = ("--board", tmp_path / "board-gasifier-slave.toml")
    assert failures(bench("hil", tmp_path / "scenario.toml", tmp_path, *board)[1]) == []


def test_the_hand_over_is_rehearsed_on_a_serial_line(save, tmp_path):
    examples.copy_out("tank", tmp_path)
    board = save("slave.toml", manuals_board(bus__field={"role": "slave", "port": "any"}))
    assert failures(bench("hil", tmp_path / "hand-over.toml", tmp_path, "--board", board)[1]) == []
