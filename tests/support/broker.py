"""Debian's mosquitto on a loopback port of its own, a subscriber, and a real `gasctl mqtt`."""

import getpass
import json
import shutil
import socket
import subprocess
from contextlib import contextmanager

import tomli_w

from support.machine import GASCTL, output_of, tool
from support.rig import until

USER, PASSWORD = "box", "grüner Koks 42"
HOST = "127.0.0.1"


def certify(folder, name=f"IP:{HOST}"):
    """Write an authority's ca.crt, and the broker.crt and broker.key that it has signed."""
    folder.mkdir(exist_ok=True)
    request = [tool("openssl"), "req", "-x509", "-config", "/dev/null", "-nodes", "-days", "2"]
    request += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    request += ["-addext", "subjectKeyIdentifier=hash"]
    authority = "-subj /CN=authority -keyout ca.key -out ca.crt -addext keyUsage=keyCertSign"
    authority += " -addext basicConstraints=critical,CA:TRUE"
    broker = "-subj /CN=broker -keyout broker.key -out broker.crt -CA ca.crt -CAkey ca.key"
    broker += f" -addext subjectAltName={name} -addext authorityKeyIdentifier=keyid"
    for words in (authority, broker):
        output_of(*request, *words.split(), cwd=folder)
    return folder


class Subscriber:
    """Mosquitto's own client, which shares no code with the publisher."""

    def __init__(self, path):
        self.path, self.skipped = path, 0

    def heard(self):
        """Return (topic, payload, retained) for each message since `forget`."""
        lines = self.path.read_bytes().split(b"\n")[self.skipped : -1]
        fields = (line.decode().split("\t") for line in lines)
        return [(topic, payload, retained == "1") for topic, payload, retained in fields]

    def forget(self):
        self.skipped += len(self.heard())

    def all(self, topic):
        return [json.loads(text) for name, text, _ in self.heard() if name == topic and text]

    def hears(self, topic, wanted=lambda _: True):
        """Wait for such a message, and return it."""
        return until(lambda: [one for one in self.all(topic) if wanted(one)], topic)[0]

    def hears_online(self, truth):
        until(lambda: self.all("plant/online")[-1:] == [truth], f"online = {truth}")


class Broker:
    """`beside` is put before each command, to run it in a container's network."""

    def __init__(self, folder, certificates=None, password=False, beside=()):
        self.folder, self.certificates, self.password = folder, certificates, password
        self._beside, self._log = beside, folder / "mosquitto.log"
        self._program = shutil.which("mosquitto", path="/usr/sbin") or tool("mosquitto")
        with socket.create_server((HOST, 0)) as free:
            self.port = free.getsockname()[1]
        lines = [f"listener {self.port} {HOST}", f"user {getpass.getuser()}", "log_type all"]
        lines += ["persistence true", f"persistence_location {folder}/"]
        self._client = ["-h", HOST, "-p", str(self.port)]
        if certificates:
            lines += [f"certfile {certificates}/broker.crt", f"keyfile {certificates}/broker.key"]
            self._client += ["--cafile", certificates / "ca.crt"]
        if password:
            output_of(tool("mosquitto_passwd"), "-b", "-c", folder / "users", USER, PASSWORD)
            lines.append(f"password_file {folder}/users")
            self._client += ["-u", USER, "-P", PASSWORD]
        lines.append(f"allow_anonymous {'false' if password else 'true'}")
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def log(self):
        return self._log.read_text(errors="replace")

    def start(self):
        command = [*self._beside, self._program, "-c", self.folder / "mosquitto.conf"]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, stderr=log)
        until(lambda: " running" in self.log() or self.process.poll() is not None, "mosquitto")
        assert self.process.poll() is None, self.log()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def settings(self, **changes):
        """Write the publisher's settings for this broker. A change to None removes a key."""
        keys = {"format": 1, "host": HOST, "port": self.port, "prefix": "plant"}
        keys |= {"ca_file": "ca.crt"} if self.certificates else {"tls": False}
        if self.certificates and self.certificates != self.folder:
            shutil.copy(self.certificates / "ca.crt", self.folder)
        if self.password:
            keys |= {"user": USER, "password_file": "password"}
            (self.folder / "password").write_text(f"{PASSWORD}\n", "utf-8")
        given = {key: value for key, value in (keys | changes).items() if value is not None}
        (self.folder / "mqtt.toml").write_text(tomli_w.dumps(given), "utf-8")
        return self.folder / "mqtt.toml"

    @contextmanager
    def subscriber(self):
        """Yield one of all topics, once it has been given whatever is retained."""
        client = [*self._beside, tool("mosquitto_sub"), *self._client]
        path = self.folder / f"heard-{len(list(self.folder.glob('heard-*')))}"
        mark = [*self._beside, tool("mosquitto_pub"), *self._client, "-t", path.name, "-m", "1"]
        with (
            path.open("w") as file,
            subprocess.Popen(
                [*client, "-i", path.name, "-t", "#", "-F", r"%t\t%p\t%r"], stdout=file
            ) as process,
        ):
            try:
                until(lambda: f"Sending SUBACK to {path.name}" in self.log(), "the subscriber")
                output_of(*mark)
                subscriber = Subscriber(path)
                subscriber.hears(path.name)
                yield subscriber
            finally:
                process.kill()

    def retained(self):
        with self.subscriber() as late:
            return {topic: payload for topic, payload, retained in late.heard() if retained}


@contextmanager
def publishing(settings, state):
    """Yield the process. Its `log()` is all that it has printed."""
    path = settings.with_name("mqtt.log")
    command = [*GASCTL, "mqtt", settings, "--state", state]
    with path.open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        process.log = path.read_text
        try:
            yield process
        finally:
            process.kill()
