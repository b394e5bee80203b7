"""A robot's ROS 2 bag, in which wheel odometry bridges ten seconds without ranges."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib import pyplot
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

import locant
from locant.simulation import simulate

STORE = get_typestore(Stores.ROS2_HUMBLE)


def message(name, *fields):
    return STORE.types[name.replace("/", "/msg/")](*fields)


def header(time, frame):
    stamp = message("builtin_interfaces/Time", *divmod(round(time * 1e9), 10**9))
    return message("std_msgs/Header", stamp, frame)


def messages(log):
    """The topic, the time and the content of each message."""
    rounds = log.to_polars().group_by("time", "sensor", maintain_order=True).max()
    for time, sensor, metres, speed, yaw_rate in rounds.drop("tag").iter_rows():
        if metres is not None:
            content = message("sensor_msgs/Range", header(time, sensor), 0, 0, 0, 50, metres)
            yield "/uwb", time, content
        else:
            linear = message("geometry_msgs/Vector3", speed, 0, 0)
            angular = message("geometry_msgs/Vector3", 0, 0, yaw_rate)
            twist = message("geometry_msgs/Twist", linear, angular)
            content = message("geometry_msgs/TwistStamped", header(time, "base_link"), twist)
            yield "/wheels", time, content


def record(log, bag):
    """Stands in for `ros2 bag record`."""
    connections = {}
    with Writer(bag, version=9) as writer:
        for topic, time, content in messages(log):
            kind = content.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            writer.write(connections[topic], round(time * 1e9), STORE.serialize_cdr(content, kind))


run = simulate("robot")
with TemporaryDirectory() as folder:
    bag = Path(folder) / "run"
    record(run.log, bag)
    logs = {
        "ranges alone": locant.read_log(bag),  # odometry is read only when it is named
        "with odometry": locant.read_log(bag, topic=["/uwb", "/wheels"]),
    }

times = np.arange(64, 86)  # the ranges are missing from 70 to 80 s
figure, panels = pyplot.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
errors = {}
for axes, (name, log) in zip(panels, logs.items(), strict=True):
    track = locant.track(log, run.site).at(times)
    errors[name] = locant.evaluate(track, run.truth).max
    print(f"{name}: at most {errors[name]:.2f} m off")
    track.plot(run.site, run.truth.at(times), ax=axes).set_title(name, pad=28)
figure.savefig("ros_bag.png")
