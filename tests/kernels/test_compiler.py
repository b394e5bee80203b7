import importlib.util
import sys

import pytest

SOURCE = """
from typing import NamedTuple
from locant.kernels.compiler import kernel

class {0}(NamedTuple):
    a: float
    b: float

@kernel
def add(pair):
    return pair.a + pair.b

result = add({0}(1.0, 2.0))
"""


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Runs a module whose kernel takes a class of this name, and has its cache in one place."""

    def run(name):
        path = tmp_path / "adding.py"
        path.write_text(SOURCE.format(name))
        spec = importlib.util.spec_from_file_location("adding", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "adding", module)
        spec.loader.exec_module(module)
        return module

    return run


def is_cached(module):
    return bool(module.add._entry.stats.cache_hits)


def test_the_cache_of_an_older_release_is_replaced(release):
    assert release("Pair").result == release("Couple").result == 3
    assert is_cached(release("Couple"))


@pytest.mark.parametrize("part", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_replaced(release, tmp_path, part):
    release("Pair")
    (damaged,) = tmp_path.rglob(part)
    damaged.write_bytes(damaged.read_bytes()[:40])
    assert release("Pair").result == 3
    assert is_cached(release("Pair"))
