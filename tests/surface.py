"""All that a program can call: names, arguments, members, commands and flags, as plain data.

`python tests/surface.py > tests/released/surface.json` pins a new release.
"""

import enum
import inspect
import json
from dataclasses import fields, is_dataclass
from importlib import import_module

import typer.main

import locant
from locant.cli import build_app

PACKAGES = ["", ".beams", ".live", ".planning", ".ranging", ".rigid", ".simulation", ".zones"]


def arguments_of(function):
    """Each as [name, kind, default]; a default that is no plain value is just 'optional'."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[each.name, each.kind.name, _plain(each.default)] for each in parameters]


def _plain(default):
    if default is inspect.Parameter.empty:
        return "required"
    return repr(default) if isinstance(default, int | float | str | None) else "optional"


def _members_of(kind):
    if issubclass(kind, enum.Enum):
        return {member.name: member.value for member in kind}
    names = {name for base in kind.__mro__ if "locant" in base.__module__ for name in vars(base)}
    names |= {field.name for field in fields(kind)} if is_dataclass(kind) else set()
    return {
        name: arguments_of(member) if inspect.isroutine(member := getattr(kind, name, 0)) else []
        for name in sorted(names)
        if not name.startswith("_")
    }


def library():
    found = {}
    for suffix in PACKAGES:
        package = import_module(locant.__name__ + suffix)
        for name in package.__all__:
            export, path = getattr(package, name), f"{package.__name__}.{name}"
            found[path] = [] if isinstance(export, enum.EnumType) else arguments_of(export)
            if inspect.isclass(export):
                found |= {f"{path}.{key}": each for key, each in _members_of(export).items()}
    return found


def commands(command=None, path="locant"):
    """Each command's flags as {spelling: number of values}, and its arguments by position."""
    command = command or typer.main.get_command(build_app())
    options = [each for each in command.params if each.param_type_name == "option"]
    found = {
        path: {
            "flags": {
                spelling: 0 if each.is_flag else each.nargs
                for each in options
                for spelling in [*each.opts, *each.secondary_opts]
            },
            "arguments": [each.nargs for each in command.params if each not in options],
            "required": sorted(each.name for each in command.params if each.required),
        }
    }
    for name, below in getattr(command, "commands", {}).items():
        found |= commands(below, f"{path} {name}")
    return found


if __name__ == "__main__":
    lines = (
        f"{json.dumps(key)}: {json.dumps(each)}" for key, each in (library() | commands()).items()
    )
    print("{", ",\n".join(lines), "}", sep="\n")
