"""Where bytes come from."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from locant.data.site import Site
from locant.errors import InputError
from locant.formats.bags import is_bag
from locant.formats.feed_setup import Setup
from locant.live.addresses import parse_address
from locant.live.sources.base import Source
from locant.live.sources.network import TcpClient, TcpListener, UdpListener
from locant.live.sources.pipes import Pipe
from locant.live.sources.playback import play_demo, play_file
from locant.live.sources.serial_port import SerialPort
from locant.live.sources.subscription import Subscription

_FORMS = (
    "a serial port, tcp://HOST:PORT, tcp-listen://:PORT, udp://:PORT, mqtt://HOST/TOPIC, "
    "a file, - or demo"
)


def open_source(
    text: str, site: Site, stated: Mapping[str, Any], *, baud: int = 115200, speed: float = 1.0
) -> Source:
    """`stated` holds the user's options, as `Setup.overruled` takes them."""
    if not speed >= 0:
        raise InputError(f"--speed must be positive, or 0 for no waiting, not {speed}")
    if text == "demo":
        return play_demo(site, stated, speed)
    if "://" not in text and text != "-" and (Path(text).is_file() or is_bag(text)):
        return play_file(Path(text), site, stated, speed)
    if text.startswith("mqtt") and "{" in text:
        stated = {"topic": parse_address(text).path.replace("%23", "#"), **stated}
    setup = Setup().overruled(site, stated)
    source = _open_device(text, baud, setup.wire.device)
    source.setup = setup
    return source


def _open_device(text: str, baud: int, device: str | None) -> Source:
    if "://" in text:
        address = parse_address(text)
        match address.scheme:
            case "tcp":  # nothing to connect to means to listen
                return TcpClient(address) if address.has_host else TcpListener(address)
            case "tcp-listen":
                return TcpListener(address)
            case "udp":
                return UdpListener(address)
            case "mqtt" | "mqtts":
                return Subscription(address)
        raise InputError(f"{address.scheme}:// is no source; give {_FORMS}")
    path = Path(text)
    if text in ("-", "/dev/stdin") or path.is_fifo():
        return Pipe(path if text != "/dev/stdin" else Path("-"))
    if path.is_char_device() or re.fullmatch(r"(?i)/dev/.+|(\\\\\.\\)?COM\d+", text):
        return SerialPort(text, baud, wake=device == "dwm1001")
    raise InputError(f"{text}: no such file or port; give {_FORMS}")
