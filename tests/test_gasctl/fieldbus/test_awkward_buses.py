"""Serial servers, busy and deaf devices, small buffers and hats that need RTS."""

import fcntl
import socket
import struct
from contextlib import closing

import pytest
from serial import serialposix

from gasctl import InputError
from gasctl.config import Place
from gasctl.fieldbus import tcp
from gasctl.fieldbus.board import TcpBus
from gasctl.fieldbus.connection import SocketStream
from gasctl.fieldbus.master import connected
from gasctl_tools import examples
from support import wire
from support.awkward import Awkward
from support.bench import bench, failures
from support.machine import ROOT
from support.rig import Rig, board_of, until

OUT = {"out": {"address": 7, "type": "uint16"}}
on_sockets = pytest.mark.parametrize("kind", ["tcp", "server"])


def values(master):
    master.begin_cycle()
    return list(wire.values(master).values())


def test_a_serial_server_gets_rtu_frames_with_their_crc():
    with (
        Awkward("server") as device,
        connected(board_of(device.tables([0, 50], OUT, timeout_s=30))) as master,
    ):
        assert (values(master), master.write({"out": 5})) == ([1000, 1050], {})
    assert (device.words, device.accepted) == ({7: 5}, 1)


@pytest.mark.parametrize("kind", ["tcp", "server", "serial"])
def test_with_a_gap_a_busy_device_never_has_to_refuse(kind):
    with Awkward(kind, busy_s=0.1) as device:
        tables = device.tables([0, 50, 100], gap_s=0.1, retries=0, timeout_s=30)
        with connected(board_of(tables)) as master:
            assert values(master) == [1000, 1050, 1100]
    assert len(device.requests) == 3


@pytest.mark.parametrize("kind", ["tcp", "server", "serial"])
def test_a_busy_device_gets_a_pause_before_its_one_retry(kind):
    with (
        Awkward(kind, busy_s=0.1) as device,
        connected(board_of(device.tables([0, 50, 100], retries=1, timeout_s=30))) as master,
    ):
        assert values(master) == [1000, 1050, 1100]


@on_sockets
def test_a_device_that_is_deaf_after_connecting_is_retried_on_the_same_connection(kind):
    with (
        Awkward(kind, deaf_s=1.0) as device,
        connected(board_of(device.tables(timeout_s=0.6, retries=10))) as master,
    ):
        assert (values(master), device.accepted) == ([1000], 1)


@on_sockets
def test_a_write_without_a_reply_resets_the_connection(kind):
    with Awkward(kind, ignores=[True]) as device:
        tables = device.tables(write=OUT, timeout_s=0.2, retries=0)
        with connected(board_of(tables)) as master:
            assert master.write({"out": 5}) == {"out": "no reply"}
            assert until(lambda: device.resets) == 1


@on_sockets
def test_a_late_reply_on_a_kept_connection_is_not_taken_for_another_requests(kind):
    with Awkward(kind, holds=[True]) as device:
        tables = device.tables([0, 50, 51], timeout_s=1, retries=0)
        with connected(board_of(tables)) as master:
            master.spares_silent = False
            assert values(master) == ["no reply", 1050, 1051]
    assert device.accepted == 1


@on_sockets
def test_a_read_that_the_kernel_still_holds_resets_the_connection(kind, monkeypatch):
    monkeypatch.setattr(SocketStream, "undelivered", lambda _: True)
    with Awkward(kind, ignores=[True]) as device:
        tables = device.tables(timeout_s=0.2, retries=0)
        with connected(board_of(tables)) as master:
            assert values(master) == ["no reply"]
            assert until(lambda: device.resets) == 1


@on_sockets
def test_a_connection_that_stays_silent_is_given_up(kind, monkeypatch):
    monkeypatch.setattr(tcp, "KEEP_S", 0.3)
    with Awkward(kind, units=()) as device:
        tables = device.tables(timeout_s=0.05, retries=10)
        with connected(board_of(tables)) as master:
            assert values(master) == ["no reply"]
            until(lambda: device.accepted > 1)


@pytest.mark.long
def test_the_gasifier_runs_through_a_serial_server(tmp_path):
    examples.copy_out("gasifier", tmp_path)
    board = ROOT / "board_configs/gasifier-serial-server.toml"
    _, result, _ = bench("hil", tmp_path / "burnout.toml", tmp_path, "--board", board)
    assert failures(result) == []


def test_the_kernel_tells_of_bytes_that_have_not_arrived():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        bus = TcpBus("b", Place(""), 0.2, 0, *listener.getsockname())
        with closing(SocketStream(bus)) as stream:
            stream.open()
            stream.send(b"x")
            until(lambda: not stream.undelivered())
            with pytest.raises(TimeoutError):  # nobody reads, so the other end's buffer fills
                stream.send(bytes(20_000_000))
            assert stream.undelivered()


@pytest.mark.parametrize(
    ("allowed", "found"), [(None, "wrong reply"), (9, "wrong reply"), (0, 1000)]
)
def test_a_reply_as_another_unit_is_taken_only_if_the_board_names_it(allowed, found):
    with (
        Awkward(reply_unit=0) as device,
        connected(board_of(device.tables(reply_unit=allowed, timeout_s=30))) as master,
    ):
        assert values(master) == [found]


def test_no_request_is_longer_than_max_registers():
    write = {f"w{at}": {"address": at, "type": "uint32"} for at in range(100, 130, 2)}
    with Awkward("serial", most=28, too_many=4) as device:
        tables = device.tables(range(60), write, {"max_registers": 27}, timeout_s=30)
        with connected(board_of(tables)) as master:
            assert values(master) == list(range(1000, 1060))
            assert master.write(dict.fromkeys(write, 1)) == {}
    assert [pdu[4] for pdu in device.requests] == [27, 27, 6, 26, 4]


class Driver:
    """Stands in for a UART's driver in the two calls of the RS-485 mode, which a pty lacks."""

    def __init__(self, monkeypatch, supported=0xFF):
        self.flags, self.supported, self._ioctl = 0, supported, fcntl.ioctl
        monkeypatch.setattr(fcntl, "ioctl", self.ioctl)

    def ioctl(self, port, call, *rest):
        if call == serialposix.TIOCSRS485:
            self.flags = rest[0][0] & self.supported
        elif call != serialposix.TIOCGRS485:
            return self._ioctl(port, call, *rest)
        return struct.pack("8I", self.flags, *[0] * 7)


def hat(mode):
    return {
        "bus": {"b": {"port": "none", "rs485": mode, "timeout_s": 5}},
        "device": {"d": {"bus": "b", "unit": 1}},
        "read": {"r": {"device": "d", "table": "input", "address": 0, "type": "uint16"}},
    }


# In linux/serial.h, 1 is the mode, 2 is RTS high while sending, and 4 is RTS high after that.
@pytest.mark.parametrize(("mode", "flags"), [(True, 3), ("inverted", 5), (False, 0)])
def test_the_rs485_mode_is_set_and_set_again_after_a_replug(monkeypatch, tmp_path, mode, flags):
    driver = Driver(monkeypatch)
    with Rig(hat(mode), tmp_path) as rig, connected(rig.board) as master:
        assert (values(master), driver.flags) == ([0], flags)
        rig.plug(False)
        assert values(master) == ["port lost"]
        driver.flags = 0
        rig.plug(True)
        master.lines["b"].forget()
        until(lambda: values(master) == [0])
        assert driver.flags == flags


@pytest.mark.parametrize("supported", [None, 0, 5], ids=["no call", "no mode", "no such level"])
def test_a_port_without_the_rs485_mode_is_refused(monkeypatch, tmp_path, supported):
    if supported is not None:
        Driver(monkeypatch, supported)
    refused = pytest.raises(
        InputError, match=r"bus\.b\.rs485: .* cannot do rs485 = true\. .*remove"
    )
    with Rig(hat(True), tmp_path) as rig, refused, connected(rig.board):
        pass
