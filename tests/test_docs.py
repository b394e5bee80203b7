"""Each page's examples run in order, in a folder that holds the files of `locant demo`.

Blocks marked `python` are executed, lines after `$` in `console` blocks are run, and a block
marked like `toml title="site.toml"` is saved under that name. Other blocks are only shown.
"""

import re
import shlex
from pathlib import Path

import pytest

import locant
from locant.simulation import simulate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


@pytest.mark.filterwarnings("ignore::locant.LocantWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, cli):
    demo = simulate("hall")
    locant.write_site(demo.site, "anchors.csv")
    locant.write_log(demo.log, "ranges.csv")
    locant.write_track(demo.truth, "truth.csv")
    text, names = page.read_text(), {}
    for language, title, code in BLOCK.findall(text):
        if title:
            Path(title).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "console":
            for command in re.findall(r"^\$ locant (.*)", code.replace("\\\n", ""), re.MULTILINE):
                outcome = cli(*shlex.split(command, comments=True))
                assert outcome.code == 0, f"locant {command}\n{outcome.err}"
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
