"""Replies that are wrong in one field. The right ones are the Modbus specification's examples."""

import socket
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from gasctl.config import Place
from gasctl.fieldbus.board import TcpBus
from gasctl.fieldbus.master import open_line
from gasctl.fieldbus.request import BusError, Request
from gasctl.fieldbus.rtu import crc_of

READ = Request(1, 3, 0x6B, 3)
COILS = Request(1, 1, 0x13, 19)
WRITE_ONE = Request(1, 6, 1, 1, (3,))
WRITE_COIL = Request(1, 5, 0xAC, 1, (1,))
WRITE_TWO = Request(1, 16, 1, 2, (0x000A, 0x0102))


@pytest.mark.parametrize(
    ("asked", "pdu"),
    [
        (READ, "03 006B 0003"),
        (COILS, "01 0013 0013"),
        (WRITE_ONE, "06 0001 0003"),
        (WRITE_COIL, "05 00AC FF00"),
        (WRITE_TWO, "10 0001 0002 04 000A 0102"),
        (Request(1, 15, 0x13, 10, (1, 0, 1, 1, 0, 0, 1, 1, 1, 0)), "0F 0013 000A 02 CD 01"),
    ],
)
def test_a_request_has_the_bytes_of_the_specification(asked, pdu):
    assert asked.pdu() == bytes.fromhex(pdu)


@given(st.binary(max_size=256))
def test_the_crc_is_that_of_pymodbus(data):
    assert crc_of(data) == FramerRTU.compute_CRC(data).to_bytes(2, "big")


@pytest.mark.parametrize(
    ("asked", "reply", "words"),
    [
        (READ, "03 06 022B 0000 0064", [555, 0, 100]),
        (COILS, "01 03 CD 6B 05", [1, 0, 1, 1, 0, 0, 1, 1, 1, 1, 0, 1, 0, 1, 1, 0, 1, 0, 1]),
        (WRITE_ONE, "06 0001 0003", []),
        (WRITE_COIL, "05 00AC FF00", []),
        (WRITE_TWO, "10 0001 0002", []),
    ],
)
def test_the_right_reply_is_taken(asked, reply, words):
    assert asked.answer(bytes.fromhex(reply)) == words


@pytest.mark.parametrize(
    ("asked", "reply"),
    [
        (READ, "03 06 022B 0000"),
        (READ, "03 06 022B 0000 0064 0001"),
        (READ, "84 02"),
        (WRITE_ONE, "06 0001 0004"),
        (WRITE_COIL, "05 00AC 0000"),
        (WRITE_TWO, "10 0001 0001"),
    ],
)
def test_a_wrong_length_value_count_or_function_is_a_wrong_reply(asked, reply):
    with pytest.raises(BusError, match="wrong reply"):
        asked.answer(bytes.fromhex(reply))


def test_over_tcp_the_reply_to_another_transaction_is_not_taken():
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def serve():
            with listener.accept()[0] as connection:
                first = connection.recv(100)[:2]
                reply = first + bytes.fromhex("0000 0009 01 03 06 022B 0000 0064")
                connection.sendall(reply)
                connection.recv(100)
                connection.sendall(reply)

        server = threading.Thread(target=serve)
        server.start()
        line = open_line(TcpBus("b", Place(""), 30, 0, *listener.getsockname()))
        assert line.exchange(READ) == [555, 0, 100]
        with pytest.raises(BusError, match="wrong reply"):
            line.exchange(READ)
        server.join()


def test_a_connection_that_times_out_is_reset_so_that_the_kernel_sends_nothing_later():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        line = open_line(TcpBus("b", Place(""), 0.05, 0, *listener.getsockname()))
        with pytest.raises(BusError, match="no reply"):
            line.exchange(WRITE_ONE)
        with listener.accept()[0] as connection:
            connection.recv(100)
            with pytest.raises(ConnectionResetError):
                connection.recv(100)
