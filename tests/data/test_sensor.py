import numpy as np
import pytest

from locant import InputError, Kind, Site
from locant.data.sensor import Sensor, sensors_of


def test_an_answer_carries_its_kinds_and_the_sensors_place():
    sensor = Sensor("sonar", lambda time: (2 * time, 1), "both")
    log = sensor.measured(3, range=40, bearing=90, tag="whale")
    assert log.kind.tolist() == [Kind.RANGE, Kind.BEARING]
    assert log.value.tolist() == [40, 90]
    assert log.sensor_position.tolist() == [[6, 1], [6, 1]]
    assert list(log.tag) == ["whale", "whale"]
    assert len(sensor.measured(3, range=np.nan)) == 0


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Sensor("a", (0, 0), "range, bearing"), "must measure"),
        (lambda: Sensor("a", 5), "2 or 3 coordinates"),
        (lambda: Sensor("a", (0, np.nan)), "finite"),
        (lambda: Sensor("a", (0, 0), reach=-1), "reach of sensor a"),
        (lambda: Sensor("a", lambda _: (1, 2, 3, 4)).measured(0, range=1), "2 or 3 coordinates"),
        (lambda: Sensor("a", (0, 0)).measured(0, bearing=1), "measures no bearing"),
        (lambda: sensors_of(Site()), "site with anchors"),
        (lambda: sensors_of(["a"]), "list of Sensor"),
        (lambda: sensors_of([Sensor("a", (0, 0))] * 2), "these repeat: a"),
    ],
)
def test_bad_sensors_are_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
