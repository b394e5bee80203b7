from locant.cli.commands.compile import Part
from locant.studies.rehearsal import PARTS


def test_every_part_is_rehearsed_without_a_warning_or_a_file(cli, tmp_path):
    outcome = cli("compile")
    assert outcome.code == 0
    assert outcome.err.splitlines() == [*(f"Compiling: {part}" for part in PARTS), "Done."]
    assert list(Part) == list(PARTS)
    assert not list(tmp_path.iterdir())


def test_an_unknown_part_is_refused_with_the_choices(cli):
    outcome = cli("compile", "everything")
    assert outcome.code == 2
    assert "beams" in outcome.err
