"""A real MQTT broker on loopback."""

import os
import shutil
import socket
import subprocess
from contextlib import suppress

import pytest
from feeds import free_port, until
from paho.mqtt import client as mqtt


def program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return path or pytest.skip(f"{name} is not installed")


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        self.port, self._config, self._clients = free_port(), folder / "mosquitto.conf", []
        as_root = "user root\n" * (os.geteuid() == 0)  # else it could not read this folder
        self._config.write_text(f"{as_root}listener {self.port} 127.0.0.1\n{settings}\n")
        self.start()

    def start(self):
        command = [program("mosquitto"), "-c", self._config]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        until(self._answers)

    def close(self):
        self._process.kill()
        self._process.wait()
        while self._clients:
            self._clients.pop().loop_stop()

    def client(self, topic, prepare=lambda client: None):
        """Subscribed to `topic`, with the messages in `heard`."""
        client, subscribed = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), []
        client.heard = []
        client.on_message = lambda _, __, message: client.heard.append(message)
        client.on_subscribe = lambda *_: subscribed.append(True)
        prepare(client)
        client.connect("127.0.0.1", self.port)
        client.subscribe(topic)
        client.loop_start()
        self._clients.append(client)
        until(lambda: subscribed)
        return client

    def _answers(self):
        assert self._process.poll() is None
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
