import importlib
import pickle

import numba
import numpy as np
import pytest

from locant.numerics.bundles import Bundle, bundle_at
from locant.numerics.compiler import kernel
from locant.numerics.shortcuts import ENABLED
from locant.numerics.vectors import add_scaled, inner, subtract

RECORD = np.dtype([("count", int), ("level", float)], align=True)


def bundle(level):
    cube = np.arange(24.0).reshape(2, 3, 4)
    return Bundle(status=np.array((0, level), RECORD), cube=cube, spare=np.ones(5, np.int8))


@kernel
def _visit(addresses, alike):
    total = 0.0
    for index in range(len(addresses)):
        each = bundle_at(addresses[index], alike)
        each.status.count += len(each.spare)
        total += each.status.level * each.cube[1][2, 3] + each.cube[:, 1, 0][1]
    return total


def test_a_kernel_reads_and_writes_bundles_their_copies_and_their_pickles():
    bundles = [bundle(1.0), bundle(2.0).copy(), pickle.loads(pickle.dumps(bundle(3.0)))]
    assert _visit(np.array([each.address for each in bundles]), bundles[0]) == 6 * 23 + 3 * 16
    assert [each.status["count"] for each in bundles] == [5, 5, 5]


@kernel
def _combined(first, second, out):
    subtract(first, second, out)
    add_scaled(out, 3.0, second[: len(out)])
    return inner(out, first)


@pytest.mark.parametrize("length", [0, 1, 4, 7, 16])
def test_vectors_of_any_length_and_nothing_beyond_it(length):
    first, second = np.random.default_rng(length).normal(size=(2, 20))
    out = np.zeros(20)
    total = _combined(first, second, out[:length])
    expected = (first + 2 * second) * (np.arange(20) < length)
    np.testing.assert_allclose(out, expected, atol=1e-12)
    assert total == pytest.approx(expected @ first)


SOURCE = """
from locant.numerics.compiler import deferred, kernel

@deferred
def doubled(value: float) -> float:
    return 2 * value

@deferred
def broken(value: float) -> float:
    return value.no_such_thing

@kernel
def choose(value):
    return broken(value) if value < 0 else doubled(value) if value > 1 else value
"""


def test_a_deferred_kernel_is_compiled_only_when_it_is_reached(tmp_path, monkeypatch):
    if not ENABLED:
        pytest.skip("without the shortcuts through Numba, nothing is deferred")
    (tmp_path / "choosing.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("choosing")
    assert (module.choose(0.5), module.doubled._entry.signatures) == (0.5, [])
    assert module.choose(3.0) == 6
    with pytest.raises(numba.TypingError, match="no_such_thing"):
        module.choose(-1.0)
