"""Two light barriers across a doorway count the people who go in and out."""

import numpy as np
from matplotlib import pyplot

import locant
from locant.beams import find_crossings
from locant.simulation import Mover, simulate_edges

# A direction of +1 is to the right of a link, seen from its start: here towards +x, the room.
door = locant.Site(
    links=[locant.Link("outer", (0, 0), (0, 1)), locant.Link("inner", (0.2, 0), (0.2, 1))]
)

# Twelve people come and nine leave, each at their own pace. The beams are read every 10 ms.
random = np.random.default_rng(0)
ways = [1] * 4 + random.permutation([1] * 8 + [-1] * 9).tolist()
starts = np.cumsum(random.uniform(5, 25, len(ways)))
people = [
    Mover(x=-way, y=0.5, vx=way * random.uniform(0.7, 1.6), vy=0, radius=0.15, time=start)
    for way, start in zip(ways, starts, strict=True)
]
log = simulate_edges(door, people, period=0.01)  # or locant.read_log("edges.csv", site=door)

crossings = find_crossings(log, door)
directions = [crossing.direction or 0 for crossing in crossings]  # None for one who turned back
inside = np.cumsum([0, *directions])
print(f"{directions.count(1)} came, {directions.count(-1)} left, {inside[-1]} are inside")

figure, axes = pyplot.subplots(figsize=(8, 3), layout="constrained")
axes.step([0, *(crossing.time for crossing in crossings)], inside, where="post")
axes.set(xlabel="time (s)", ylabel="people in the room")
figure.savefig("door_counter.png")
