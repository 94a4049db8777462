"""A real mosquitto on loopback, with passwords, and a second listener that needs TLS."""

import getpass
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.outputs.support import wait_until

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
HOST = "127.0.0.1"
LOGIN = {"username": "ann", "password": "correct horse"}


def make_certificate(folder, name):
    """Self-signed, for 127.0.0.1."""
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
        f"-subj /CN={name} -addext subjectAltName=IP:{HOST} -keyout {name}.key -out {name}.pem"
    )
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return str(folder / f"{name}.pem"), str(folder / f"{name}.key")


class Broker:
    def __init__(self, folder):
        self.folder = folder
        self.ca_file, key = make_certificate(folder, "broker")
        self.client_cert, self.client_key = make_certificate(folder, "device")
        with socket.create_server((HOST, 0)) as first, socket.create_server((HOST, 0)) as second:
            self.port, self.tls_port = first.getsockname()[1], second.getsockname()[1]
        passwords = folder / "passwords"
        subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, *LOGIN.values()], check=True)
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npassword_file {passwords}\n"
            f"listener {self.tls_port} {HOST}\ncertfile {self.ca_file}\nkeyfile {key}\n"
            f"cafile {self.client_cert}\nrequire_certificate true\n"
            f"listener {self.port} {HOST}\n"
        )
        self.plain = {"host": HOST, "port": self.port, **LOGIN}
        self.secure = {
            **self.plain,
            "port": self.tls_port,
            "tls": True,
            "ca_file": self.ca_file,
            "cert_file": self.client_cert,
            "key_file": self.client_key,
        }

    def start(self):
        command = [MOSQUITTO, "-c", self.folder / "mosquitto.conf"]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_until(self._listens)

    def stop(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def subscription(self, topic):
        """The payloads that arrive, retained ones included."""
        payloads, subscribed = [], []
        client = Client(CallbackAPIVersion.VERSION2)
        client.username_pw_set(**LOGIN)
        client.on_message = lambda _, __, message: payloads.append(message.payload.decode())
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect(HOST, self.port)
        client.subscribe(topic)
        client.loop_start()
        try:
            wait_until(lambda: subscribed)
            yield payloads
        finally:
            client.disconnect()
            client.loop_stop()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0
