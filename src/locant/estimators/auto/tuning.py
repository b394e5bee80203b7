"""The figures that `auto` learns from the data."""

from typing import NamedTuple

# A tuning is a vector with these entries.
NOISE = 0  # metres: the white part of a clear range's error
DRIFT = 1  # the slowly changing part, as a multiple of NOISE
PERSISTENCE = 2  # seconds for which a drift lasts
BLOCKING = 3  # the odds that a clear path of typical length is blocked next time
EXCESS = 4  # the least that a blocked path adds, as a multiple of NOISE
AGILITY = 5  # m^2/s^3: spectral density of the horizontal acceleration
MOMENTUM = 6  # seconds for which a velocity lasts
CLIMB = 7  # vertical agility, as a share of the horizontal
BEARING_NOISE = 8  # radians


class Figure(NamedTuple):
    """What is known of one entry beforehand."""

    start: float
    spread: float  # the prior's standard deviation in natural logarithms; 0 fixes the figure
    least: float
    most: float
    memory: float  # measurements over which it is averaged
    caution: float  # the track's figure over the likeliest one


# Errors last longer and are blocked more often than one step's prediction can show. Hence the
# caution, and the limits that keep the drift from explaining a wrong position away.
FIGURES = {
    NOISE: Figure(0.3, 2.0, 0.015, 100.0, 1000.0, 1.2),
    DRIFT: Figure(0.7, 0.7, 0.1, 2.5, 1000.0, 1.2),
    PERSISTENCE: Figure(1.0, 0.5, 0.7, 5.0, 1000.0, 1.0),
    BLOCKING: Figure(0.05, 1.0, 0.002, 0.5, 1000.0, 4.0),
    EXCESS: Figure(4.0, 0.5, 2.8, 24.0, 1000.0, 1.0),
    AGILITY: Figure(0.2, 2.0, 1e-5, 1e4, 400.0, 1.4),
    MOMENTUM: Figure(7.0, 0.7, 1.0, 300.0, 1000.0, 0.6),
    CLIMB: Figure(0.03, 1.5, 0.001, 1.0, 1000.0, 1.0),
    BEARING_NOISE: Figure(0.05, 2.0, 1e-4, 1.0, 1000.0, 1.1),
}
