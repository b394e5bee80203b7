"""A program written against a release keeps working. `surface.json` lists what it may call."""

import json
from pathlib import Path

import pytest
import surface

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
OPTIONS = {
    *("filter", "height", "range_noise", "bearing_noise", "accel_noise", "accel_density"),
    *("prior", "range_interval", "seed", "particles", "resample_below", "turn_rate", "stay"),
    *("link_detection", "link_false_alarm", "link_width"),
}
"""What `**options` stood for in the released `track` and `Tracker`."""


def breaks(name, old, new):
    """How a call that suited the `old` arguments could fail with the `new` ones."""
    if not isinstance(old, list):
        return [] if old == new else ["its value changed"]
    now, found = {each[0]: each for each in new}, []
    kinds = {kind for _, kind, _ in new}
    for index, (argument, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            spelt_out = name in ("locant.track", "locant.Tracker") and now.keys() >= OPTIONS
            found += [] if kind in kinds or spelt_out else [f"lost *{argument}"]
        elif argument not in now:
            found.append(f"lost {argument}")
        elif kind in BY_POSITION and [each[:2] for each in new[index : index + 1]] != [
            [argument, kind]
        ]:
            found.append(f"moved {argument}")
        elif default not in ("required", now[argument][2]):
            found.append(f"changed the default of {argument}")
    known = {each[0] for each in old}
    return found + [
        f"needs {argument}"
        for argument, kind, default in new
        if default == "required" and argument not in known and not kind.startswith("VAR_")
    ]


def test_every_released_name_takes_its_released_arguments():
    today = surface.library()
    found = {
        name: breaks(name, old, today[name]) if name in today else ["is gone"]
        for name, old in RELEASED.items()
        if name.startswith("locant.")
    }
    assert len(found) > 200
    assert {name: faults for name, faults in found.items() if faults} == {}


@pytest.mark.parametrize(
    "changed", [lambda a: a, lambda b, a=1: a, lambda a, b=2: a, lambda a, b=1, *, c: a]
)
def test_the_comparison_notices_a_break(changed):
    old = surface.arguments_of(lambda a, b=1: a)
    assert breaks("f", old, surface.arguments_of(changed))
    assert not breaks("f", old, surface.arguments_of(lambda a, b=1, c=2: a))


def test_every_released_command_takes_its_released_flags():
    today = surface.commands()
    released = {name: old for name, old in RELEASED.items() if not name.startswith("locant.")}
    assert len(released) > 25
    for name, old in released.items():
        new = today[name]
        assert old["flags"].items() <= new["flags"].items(), name
        assert len(new["required"]) <= len(old["required"]), name
        for before, now in zip(
            old["arguments"], new["arguments"][: len(old["arguments"])], strict=True
        ):
            assert now in (before, -1), name
