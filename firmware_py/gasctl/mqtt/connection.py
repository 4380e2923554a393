"""One connection to the broker, which holds at most one round of messages.

The last message of a round asks for a receipt, and the next round waits for that. So a slow broker
gets fewer rounds, and nothing piles up. Nothing is carried over to the next connection either.
"""

from __future__ import annotations

import hashlib
import socket
import ssl
import struct
from collections.abc import Callable, Sequence

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from gasctl.mqtt.messages import Publication
from gasctl.mqtt.settings import Settings

KEEPALIVE_S = 20  # the broker sends the will after one and a half times as long a silence
PATIENCE_S = 15.0  # for the broker's answer to signing in, and for each receipt
NOT_AUTHORIZED = (134, 135)  # MQTT's reason codes


class BrokerError(Exception):
    """The connection is of no more use. The text names the cause and the remedy."""


def _explained(error: OSError) -> BrokerError:
    if isinstance(error, ssl.SSLCertVerificationError):
        return BrokerError(
            f"its certificate is not trusted: {error.verify_message.rstrip('.')}. "
            "Check `ca_file`, that `host` is a name in the certificate, and the box's clock."
        )
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return BrokerError(f"it broke off: {error.strerror or error}. Check `port` and `tls`.")
    return BrokerError(
        f"it cannot be reached: {error.strerror or error}. Check `host`, `port` and the network."
    )


class Connection:
    def __init__(self, settings: Settings, will: Publication, clock: Callable[[], float]) -> None:
        self._settings, self._clock = settings, clock
        # With the same ID each time, a new connection ends an old one that the broker still
        # holds. Else the old one's will could come later, and say that a live box is offline.
        client_id = "gasctl" + hashlib.sha256(will.topic.encode()).hexdigest()[:16]
        client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        if settings.user:
            client.username_pw_set(settings.user, settings.password or None)
        if settings.tls:
            client.tls_set_context(settings.tls)
        client.on_connect = self._answered
        self._client = client
        self._answer: ReasonCode | None = None
        self._confirmed: Callable[[], bool] = client.is_connected
        self._asked_s = 0.0
        self.rounds = 0  # that have been sent

    def _answered(
        self, _: Client, __: object, ___: object, code: ReasonCode, *____: object
    ) -> None:
        self._answer = code

    def open(self) -> None:
        try:
            self._client.connect(self._settings.host, self._settings.port, KEEPALIVE_S)
        except OSError as error:
            raise _explained(error) from None
        self._asked_s = self._clock()

    def ready(self, wait_s: float) -> bool:
        """Serve the socket for at most so long, and say whether the broker has confirmed all."""
        if self._client.loop(wait_s):
            raise self._lost()
        if self._confirmed():
            return True
        if self._clock() - self._asked_s > PATIENCE_S:
            raise BrokerError(
                f"it has not answered for {PATIENCE_S:g} s. Check the broker and the network."
            )
        return False

    def send(self, publications: Sequence[Publication]) -> None:
        """Send a round. Call it only after `ready` has said yes."""
        for number, (topic, payload, retain) in enumerate(publications, 1):
            sent = self._client.publish(topic, payload, int(number == len(publications)), retain)
            if sent.rc:
                raise self._lost()
        self._confirmed, self._asked_s = sent.is_published, self._clock()
        self.rounds += 1

    def _lost(self) -> BrokerError:
        if self._answer is None:
            return BrokerError(
                "it hung up without an answer in MQTT 3.1.1. Check `port` and `tls`."
            )
        if self._answer.value in NOT_AUTHORIZED:
            return BrokerError(
                f"it refuses to let gasctl in: {self._answer}. "
                "Check `user` and `password_file`, and that this user may publish under `prefix`."
            )
        if self._answer.is_failure:
            return BrokerError(f"it refuses the connection: {self._answer}. Look at its log.")
        return BrokerError(
            "the connection is lost. If that goes on, check that no other box has this `prefix`."
        )

    def close(self) -> None:
        """Hang up without a goodbye, so that the broker sends the will. Unsent data is dropped."""
        link = self._client.socket()
        if isinstance(link, socket.socket) and link.fileno() >= 0:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            link.close()
        self._client.on_connect = None  # the cycle would keep the round in memory
