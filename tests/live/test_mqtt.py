import json
import socket
import subprocess
import threading
from contextlib import closing

import pytest
from brokers import Mosquitto, program
from feeds import PATIENCE, SITE, csv_round, discarded, running, until

import locant
from locant.live import follow
from locant.live.addresses import parse_address
from locant.live.broker import Broker
from locant.live.outputs import open_output

pytestmark = pytest.mark.filterwarnings("ignore::locant.LocantWarning")


def publishing(address):
    return lambda session: [open_output(address, session.dropped, session.told.append)]


def test_ranges_in_and_rows_out_go_on_after_the_broker_restarts(tmp_path):
    name, seconds = "$a/+/#<b> é", iter(range(10**6))
    with closing(Mosquitto(tmp_path)) as broker:
        url = f"mqtt://127.0.0.1:{broker.port}"
        client = broker.client("out/#")
        client.publish("uwb/old", csv_round(0, "stale"), qos=1, retain=True).wait_for_publish()

        def send():
            client.publish("uwb/hall", csv_round(next(seconds) / 10, name))

        with running(f"{url}/uwb/#", outputs=publishing(f"{url}/out")) as session:
            until(lambda: client.heard, send)
            assert client.heard[0].topic == "out/%24a%2F%2B%2F%23%3Cb%3E%20%C3%A9"
            row = json.loads(client.heard[0].payload)
            assert (row["tag"], round(row["x"], 1), round(row["y"], 1)) == (name, 3, 2)

            broker.close()
            until(lambda: session.source.problem)
            assert session.health()["feed"] == "lost"
            broker.start()
            client, restarted = broker.client("out/#"), next(seconds) / 10
            until(
                lambda: any(json.loads(m.payload)["time"] > restarted for m in client.heard), send
            )
            assert session.health()["reconnections"] >= 1
            assert discarded(session) == {"retained_messages": 1}


def test_tls_and_credentials_come_from_the_environment(tmp_path, monkeypatch):
    key, certificate, users = (tmp_path / name for name in ("key.pem", "cert.pem", "users"))
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test -addext"
    files = ["subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *request.split(), *files], check=True, capture_output=True)
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, "hall", "right"], check=True)
    settings = f"certfile {certificate}\nkeyfile {key}\npassword_file {users}"

    def prepare(client):
        client.tls_set(str(certificate))
        client.username_pw_set("hall", "right")

    with closing(Mosquitto(tmp_path, settings)) as broker:
        url = f"mqtts://127.0.0.1:{broker.port}/uwb/+"
        with pytest.raises(locant.InputError, match="certificate is not trusted"):
            next(follow(url, SITE))
        monkeypatch.setenv("LOCANT_MQTT_CA", str(certificate))
        monkeypatch.setenv("LOCANT_MQTT_USERNAME", "hall")
        monkeypatch.setenv("LOCANT_MQTT_PASSWORD", "wrong")
        with pytest.raises(locant.InputError, match="LOCANT_MQTT_PASSWORD"):
            next(follow(url, SITE))
        monkeypatch.setenv("LOCANT_MQTT_PASSWORD", "right")
        client = broker.client("none", prepare)
        message = json.dumps({"ranges": {"A": 5, "B": 5, "C": 5}}, indent=2)
        with running(url) as session:
            until(lambda: session.parts, lambda: client.publish("uwb/cart", message))
        assert session.parts[0].tags == ("uwb/cart",)


def test_the_parts_of_a_topic_name_the_tag_and_the_anchor(tmp_path):
    with closing(Mosquitto(tmp_path)) as broker:
        client = broker.client("none")

        def send():
            for anchor, payload in (("A", "5"), ("B", '{"distance_cm": 500}'), ("C", "5.0")):
                client.publish(f"uwb/cart/{anchor}/range", payload)

        with running(f"mqtt://127.0.0.1:{broker.port}/uwb/{{tag}}/{{anchor}}/range") as session:
            until(lambda: session.parts, send)
        assert session.parts[0].tags == ("cart",)
        assert session.parts[0].position[0] == pytest.approx((4, 3), abs=0.05)


def test_a_broker_that_is_unavailable_is_tried_again():
    unavailable, accepted = b"\x20\x02\x00\x03", b"\x20\x02\x00\x00"
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        broker = Broker(parse_address(f"mqtt://127.0.0.1:{server.getsockname()[1]}"))
        done, problems = threading.Event(), []
        client = threading.Thread(target=broker.serve, args=(done, done.set, problems.append))
        client.start()
        try:
            for answer in (unavailable, accepted):
                with server.accept()[0] as connection:
                    connection.recv(1024)
                    connection.sendall(answer)
                    until(lambda: problems if answer == unavailable else done.is_set())  # noqa: B023
        finally:
            done.set()
            client.join()
    assert problems == ["the broker refused the connection (Server unavailable)"]
