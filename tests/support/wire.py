"""Peers for the master: pymodbus's own server, at the far end of a pair of pseudo-terminals."""

import asyncio
import os
import select
import threading
import tty
from contextlib import contextmanager

from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gasctl.fieldbus.master import Poll


@contextmanager
def cable():
    """Yield the two ports of a virtual null-modem cable."""
    (near_a, far_a), (near_b, far_b) = os.openpty(), os.openpty()
    tty.setraw(far_a)
    tty.setraw(far_b)
    done = threading.Event()

    def relay():
        while not done.is_set():
            for end in select.select([near_a, near_b], [], [], 0.02)[0]:
                os.write(near_b if end == near_a else near_a, os.read(end, 4096))

    thread = threading.Thread(target=relay)
    thread.start()
    try:
        yield os.ttyname(far_a), os.ttyname(far_b)
    finally:
        done.set()
        thread.join()
        for end in (near_a, far_a, near_b, far_b):
            os.close(end)


def device(unit, coil=None, discrete=None, holding=None, input=None):
    """Return a device. Each table maps a first address to a list of values."""
    tables = (
        (coil or {999: [False]}, DataType.BITS),
        (discrete or {999: [False]}, DataType.BITS),
        (holding or {999: [0]}, DataType.REGISTERS),
        (input or {999: [0]}, DataType.REGISTERS),
    )
    blocks = tuple(
        [SimData(at, values=values, datatype=kind) for at, values in table.items()]
        for table, kind in tables
    )
    return SimDevice(unit, blocks)


class Server:
    """A pymodbus server in a thread: on a serial port, or else on loopback TCP."""

    def __init__(self, devices, port=None):
        self.requests = []
        self.loop = asyncio.new_event_loop()
        self.thread = threading.Thread(target=self.loop.run_forever)
        self.thread.start()
        self.server = self._call(self._start(devices, port))

    def _call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(30)

    def _trace(self, sending, pdu):
        if not sending:
            self.requests.append(pdu)
        return pdu

    async def _start(self, devices, port):
        options = {"trace_pdu": self._trace, "ignore_missing_devices": True}
        if port is None:
            server = ModbusTcpServer(devices, address=("127.0.0.1", 0), **options)
        else:
            server = ModbusSerialServer(devices, port=port, **options)
        await server.serve_forever(background=True)
        return server

    @property
    def tcp_port(self):
        return self.server.transport.sockets[0].getsockname()[1]

    def get(self, unit, function, address, count=1):
        return list(self._call(self.server.async_getValues(unit, function, address, count)))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._call(self.server.shutdown())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self.thread.join()
        self.loop.close()


@contextmanager
def serving(*devices):
    """Yield a server on a cable, and the port for the master."""
    with cable() as (near, far), Server(list(devices), far) as server:
        yield server, near


def values(master, poll=None):
    """Poll, and return the value of each signal, or else its quality."""
    readings = master.read(poll or Poll(master.board.reads.values()))
    return {n: r.value if r.quality == "good" else r.quality for n, r in readings.items()}
