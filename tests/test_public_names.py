"""What is exported is a promise, so the manual lists exactly that."""

import re
from importlib import import_module
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
PACKAGES = ["beams", "live", "planning", "ranging", "rigid", "simulation", "zones"]


@pytest.mark.parametrize("name", ["locant", *(f"locant.{package}" for package in PACKAGES)])
def test_every_export_exists_has_a_docstring_and_is_in_the_manual(name):
    package = import_module(name)
    for export in package.__all__:
        assert getattr(package, export).__doc__, export
        assert re.search(rf"`{export}[`(]", PAGE), export


def test_the_manual_lists_no_name_that_is_not_exported():
    listed = re.findall(r"^\| (?:`locant\.\w+` )?\| (`.*?) \| \[", PAGE, re.MULTILINE)
    names = {name for row in listed for name in re.findall(r"`(\w+)`", row)}
    assert names == {
        name for package in PACKAGES for name in import_module(f"locant.{package}").__all__
    }
