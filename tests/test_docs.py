"""Each page's examples run in order, in a folder that holds the files of `locant demo`.

Blocks marked `python` are executed, lines after `$` in `console` blocks are run, and a block
marked like `toml title="site.toml"` is saved under that name, or with `append=` added to it. Other
blocks are only shown. A command must also print any lines that stand below it, and in the tutorial
it may give no warning that is not shown.
"""

import re
import shlex
from pathlib import Path

import pytest

import locant
from locant.simulation import simulate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: (title|append)="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ locant (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
LINK = re.compile(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)')
NUMBER = re.compile(r"(?<![\w.])([-+]?\d+(?:\.\d+)?)(%?)")


def is_like(shown, printed):
    """The words are the same, and the figures near enough to outlast a change of the filter."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    return all(
        float(ours) == pytest.approx(float(theirs), rel=0.3, abs=8 if percent else 0.05)
        for (ours, percent), (theirs, _) in zip(*map(NUMBER.findall, (shown, printed)), strict=True)
    )


def headings(page):
    """As a link names them."""
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def run_commands(block, cli, *, shows_every_warning):
    for command, shown in COMMAND.findall(block.replace("\\\n", "")):
        outcome = cli(*shlex.split(command, comments=True))
        assert outcome.code == 0, f"locant {command}\n{outcome.err}"
        if shown or shows_every_warning:
            printed, lines = outcome.out + outcome.err, set(shown.splitlines()) - {"", "..."}
            for line in lines:
                assert any(is_like(line, each) for each in printed.splitlines()), (line, printed)
            assert ("warning:" in printed) == ("warning:" in shown), printed


@pytest.mark.filterwarnings("ignore::locant.LocantWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_examples_run_and_links_lead_somewhere(page, cli):
    demo = simulate("hall")
    locant.write_site(demo.site, "anchors.csv")
    locant.write_log(demo.log, "ranges.csv")
    locant.write_track(demo.truth, "truth.csv")
    text, names = page.read_text(), {}
    for language, mode, title, code in BLOCK.findall(text):
        if title:
            with Path(title).open("a" if mode == "append" else "w") as file:
                file.write(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "console":
            run_commands(code, cli, shows_every_warning=page.name == "tutorial.md")
    for target, heading in LINK.findall(text):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        assert not heading or heading in headings(linked), (target, heading)


def test_the_page_on_the_papers_names_real_code_and_commands_and_every_study(cli):
    text = (ROOT / "docs" / "papers.md").read_text()
    for path in re.findall(r"`([\w/]+\.py)`", text):
        assert (ROOT / "src" / "locant" / path).is_file(), path
    for command in set(re.findall(r"`locant ([^`]+)`", text)):
        outcome = cli(*command.split(" --")[0].split(), "--help")
        assert outcome.code == 0, command
        assert set(re.findall(r"--[\w-]+", command)) <= set(outcome.out.split()), command
    studies = re.findall(r"^  (\w[\w-]+)  ", cli("study", "--help").out, re.MULTILINE)
    # Polling is Locant's own.
    assert set(re.findall(r"`locant study ([\w-]+)", text)) == set(studies) - {"polling"}
