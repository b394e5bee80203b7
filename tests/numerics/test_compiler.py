import importlib.util
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from walks import walk

import locant
import locant.numerics.compiler

SOURCE = """
from typing import NamedTuple
from locant.numerics.compiler import kernel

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


def test_a_users_own_jitclass_still_works():
    @numba.experimental.jitclass([("count", numba.int64)])
    class Counter:
        def __init__(self):
            self.count = 3

    assert Counter().count == 3


def test_plain_numba_gives_the_same_track(tmp_path):
    """As with a release of Numba on which the shortcuts have not been tried."""
    run = walk(seconds=10)
    locant.write_site(run.site, tmp_path / "site.csv")
    locant.write_log(run.log, tmp_path / "log.csv")
    command = "track log.csv --site site.csv --filter ekf -o track.csv"
    plain = {"LOCANT_PLAIN_NUMBA": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run(
        [sys.executable, "-m", "locant", *command.split()],
        cwd=tmp_path,
        env=os.environ | plain,
        check=True,
    )
    found = locant.read_track(tmp_path / "track.csv")
    np.testing.assert_allclose(found.mean, run.track(filter="ekf").mean, atol=1e-5)
    assert list((tmp_path / "cache").rglob("*.nbi"))
