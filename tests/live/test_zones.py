import json
import re
import socket
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import jinja2
import numpy as np
import pytest
from brokers import Mosquitto
from feeds import PATIENCE, SITE, csv_round, port_of, running, until
from websockets.sync.client import connect

import locant
from locant import Zone
from locant.live.home_assistant import HomeAssistant
from locant.live.occupancy import Occupancy
from locant.live.web.server import WebServer

pytestmark = pytest.mark.filterwarnings("ignore::locant.LocantWarning")

KITCHEN = "Küche/#1 {{ 1 }}"
ZONED = replace(
    SITE,
    zones=[
        Zone("flat", [(0, 0), (8, 0), (8, 6), (0, 6)]),
        Zone(KITCHEN, [(4, 0), (8, 0), (8, 6), (4, 6)]),
    ],
)


def resting(tag, x, time=0.0):
    row = locant.Track.from_arrays([time], [[x, 3]], tag=tag)
    return replace(row, covariance=0.01 * np.eye(4)[None])


def test_live_events_equal_the_offline_ones_in_a_file_and_on_a_broker(cli, tmp_path):
    rounds = [b"time,tag,anchor,range\n"]
    for time in np.arange(200) / 4:
        rounds += [csv_round(time, "walker", (4 + 2.5 * np.sin(time / 3), 3))]
        rounds += [csv_round(time, "gone", (6, 2))] * bool(time < 5)
        rounds += [csv_round(time, "back", (6, 4))] * bool(not 10 < time < 30)
    Path("log.csv").write_bytes(b"".join(rounds))
    locant.write_site(replace(ZONED, georeference=locant.Georeference(48, 16)), "site.toml")
    site = "--site", "site.toml"
    with closing(Mosquitto(tmp_path)) as broker:
        client, url = broker.client("locant/events/#"), f"mqtt://127.0.0.1:{broker.port}"
        events = "--events", "live.csv", "--events", "live.jsonl", "--events", url
        outcome = cli("live", "log.csv", *site, "--speed", 0, "--no-web", "-o", "rows.csv", *events)
        assert outcome.code == 0, outcome.err
        lines = Path("live.jsonl").read_text().splitlines()
        until(lambda: len(client.heard) == len(lines))
    assert [message.payload.decode() for message in client.heard] == lines
    assert client.heard[0].topic == "locant/events/" + json.loads(lines[0])["tag"]
    assert Path("rows.csv").read_text().partition("\n")[0].endswith(",lat,lon")

    assert cli("track", "log.csv", *site, "-o", "track.csv").code == 0
    live = sorted(Path("live.csv").read_text().splitlines())
    assert live == sorted(cli("zones", "track.csv", *site).out.splitlines())
    assert live == sorted(cli("zones", "rows.csv", *site).out.splitlines())
    assert {"4.75,gone,flat,leave", "10.0,back,flat,leave", "30.0,back,flat,enter"} < set(live)
    assert len(live) == len(lines) + 1 > 15


def test_a_tag_is_lost_on_time_though_no_row_follows():
    occupancy, heard = Occupancy(ZONED), []
    occupancy.send_to([heard.append])
    for time in range(5):
        occupancy.update(resting("cat", 2, time), now=100 + time)
    occupancy.advance(115)
    assert occupancy.snapshot()[0] == {"id": "flat", "tags": ["cat"], "visits": 1, "dwell": 4}
    occupancy.advance(118)
    assert occupancy.snapshot()[0] == {"id": "flat", "tags": [], "visits": 1, "dwell": 4}
    assert heard[-1].csv(header=False) == "4.0,cat,flat,leave\n"
    assert heard[-1].whereabouts == {"cat": None}


def test_events_reach_their_own_websocket():
    def outputs(session):
        server = WebServer(session, "127.0.0.1", 0)
        session.occupancy.send_to([server.write])
        return [server]

    with (
        running("udp://:0", ZONED, outputs) as session,
        socket.socket(type=socket.SOCK_DGRAM) as board,
    ):
        url = session.outputs[0].url.replace("http", "ws") + "api/events"
        with connect(url, open_timeout=PATIENCE, proxy=None) as listener:
            rounds = b"".join(csv_round(n / 10, place=(2, 3)) for n in range(20))
            board.sendto(rounds, ("127.0.0.1", port_of(session)))
            (event,) = json.loads(listener.recv(PATIENCE))
    assert event == {
        "time": pytest.approx(0, abs=1.5),
        "tag": "t1",
        "zone": "flat",
        "event": "enter",
    }


def test_dates_go_out_live_too(cli):
    outputs = "-o", "t.csv", "-o", "t.jsonl", "--events", "-"
    outcome = cli("live", "demo", "--speed", 0, "--duration", 1, "--no-web", "--dates", *outputs)
    assert re.match(r"time,tag,zone,event\n20\d\d-\d\d-\d\dT[\d:.]+\+00:00,", outcome.out)
    assert Path("t.jsonl").read_text().startswith('{"time":"20')
    np.testing.assert_array_equal(
        locant.read_track("t.csv").time, locant.read_track("t.jsonl").time
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("udp://:0 --events e.csv", "no zones"),
        ("demo -o - --events -", "only one output"),
        ("demo -o t.geojson", "not .geojson"),
        ("demo --events e.kml", "not .kml"),
        ("demo --home-assistant mqtt://127.0.0.1:1/ha/a.b", "NODE of letters"),
    ],
)
def test_bad_options(cli, arguments, message):
    outcome = cli("live", *arguments.split(), "--no-web")
    assert outcome.code == 2
    assert message in outcome.err


# Of those that Home Assistant's manual lists for the MQTT sensor and binary sensor.
SHARED_KEYS = {
    *("availability", "availability_mode", "availability_topic", "device", "device_class", "name"),
    *("json_attributes_topic", "origin", "state_topic", "unique_id", "value_template"),
}
KEYS = {"binary_sensor": SHARED_KEYS, "sensor": {*SHARED_KEYS, "state_class"}}
DISCOVERY = re.compile(r"homeassistant/(\w+)/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config")


def entities(client):
    """Each entity's state, by the rules of that manual, from the messages heard so far."""
    latest, states, ids = {each.topic: each.payload.decode() for each in client.heard[:]}, {}, set()
    for topic in filter(lambda topic: topic.startswith("homeassistant/"), latest):
        config = json.loads(latest[topic])
        assert config.keys() <= KEYS[DISCOVERY.fullmatch(topic)[1]]
        assert ("availability" in config) != ("availability_topic" in config)
        assert config["device"]["identifiers"]
        assert config["unique_id"] not in ids
        ids.add(config["unique_id"])
        needed = config.get("availability") or [{"topic": config["availability_topic"]}]
        state = "unavailable"
        if all(latest.get(each["topic"]) == "online" for each in needed):
            value = json.loads(latest.get(config["state_topic"], "{}"))
            state = jinja2.Template(config["value_template"]).render(value_json=value)
        states[config["device"]["name"], config["name"]] = state
    return states


def test_home_assistant_finds_zones_and_tags_on_a_real_broker(tmp_path):
    def start():
        home = HomeAssistant(f"mqtt://127.0.0.1:{broker.port}", ZONED, lambda _: None)
        occupancy = Occupancy(ZONED)
        occupancy.send_to([home.write])
        return home, occupancy

    def shows(flat, kitchen, **tags):
        expected = {(tag.replace("_", " "), "Zone"): state for tag, state in tags.items()}
        for zone, count in {"flat": flat, KITCHEN: kitchen}.items():
            expected |= {(zone, "Tags"): str(count), (zone, "Occupancy"): "ON" if count else "OFF"}
        return until(lambda: entities(client) == expected)

    with closing(Mosquitto(tmp_path)) as broker:
        client, (home, occupancy) = broker.client("#"), start()
        shows(0, 0)
        for tag, x in {"cat": 6, "old dog": 2, "car": 20}.items():
            occupancy.update(resting(tag, x), now=0)
        shows(2, 1, cat=KITCHEN, old_dog="flat", car="no zone")
        occupancy.advance(100)
        occupancy.update(resting("old dog", 6, 100), now=100)
        shows(1, 1, cat="unavailable", old_dog=KITCHEN, car="unavailable")

        broker.close()
        broker.start()
        client = broker.client("#")
        shows(1, 1, cat="unavailable", old_dog=KITCHEN, car="unavailable")
        home._broker.client.socket().shutdown(socket.SHUT_RDWR)  # as if it had been killed
        until(
            lambda: any(
                m.topic.endswith("status") and m.payload == b"offline" for m in client.heard
            )
        )
        shows(1, 1, cat="unavailable", old_dog=KITCHEN, car="unavailable")
        home.close()
        until(lambda: set(entities(client).values()) == {"unavailable"})

        home, _ = start()
        client = broker.client("#")  # as when Home Assistant starts later
        shows(0, 0, cat="unavailable", old_dog="unavailable", car="unavailable")
        home.close()
