"""Public names that load on first use, so that a command pays only for what it needs."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module


def load_on_use(
    package: str, homes: Mapping[str, Sequence[str]], subpackages: Sequence[str] = ()
) -> Callable[[str], object]:
    """A `__getattr__` for `package`; `homes` gives the names that each of its modules holds."""

    def find(name: str) -> object:
        if name in subpackages:
            return import_module(f"{package}.{name}")
        for home, names in homes.items():
            if name in names:
                return getattr(import_module(f"{package}.{home}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
