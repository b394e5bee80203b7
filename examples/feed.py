"""A program that acts on a live feed: it warns when a forklift comes near a person."""

from contextlib import closing

import numpy as np

from locant.live import follow

SOURCE = "demo"  # or "/dev/ttyACM0", "udp://:5000" or "mqtt://HOST/TOPIC", with site="site.toml"
NEAR, CLEAR = 2.0, 3.0  # metres; the gap between them keeps one meeting from warning twice
SECONDS = 60


def each_row(feed):
    """A feed yields the new rows of all tags together, as a `Track`."""
    for rows in feed:
        yield from zip(rows.time, rows.tag, rows.position, strict=True)


places, near, meetings, start = {}, set(), [], None
with closing(follow(SOURCE, speed=0)) as feed:  # speed=1 plays the demo in real time
    for time, tag, place in each_row(feed):
        start = time if start is None else start
        if time - start > SECONDS:
            break
        places[tag] = place
        if not tag.startswith("forklift"):
            continue
        for person in (name for name in places if name.startswith("picker")):
            distance = np.linalg.norm(place - places[person])
            if distance > CLEAR:
                near.discard((tag, person))
            elif distance < NEAR and (tag, person) not in near:
                near.add((tag, person))
                meetings.append((time - start, tag, person))
                print(f"{time - start:4.1f} s: {tag} is within {NEAR:g} m of {person}")

print(f"Meetings in {SECONDS} s: {len(meetings)}")
