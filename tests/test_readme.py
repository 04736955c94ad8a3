"""The README's commands work as shown, and the docs' links lead somewhere."""

import re
import shlex
import subprocess

from rigs import cli
from rigs.needs import require_program

PAGES = [cli.ROOT / "README.md", *sorted((cli.ROOT / "docs").glob("*.md"))]
LINES = "".join(re.findall(r"```sh\n(.*?)```", PAGES[0].read_text(), re.DOTALL)).splitlines()


def commands(program):
    return [(words[1:], line) for line in LINES if (words := shlex.split(line, comments=True))[0] == program]


def test_every_command_is_one_that_these_tests_run():
    assert len(commands("qoslab")) + len(commands("make")) == len(LINES) > 2


def test_the_qoslab_commands_run_in_order(tmp_path):
    (tmp_path / "examples").symlink_to(cli.ROOT / "examples")
    for arguments, line in commands("qoslab"):
        run = cli.qoslab(*arguments, cwd=tmp_path)
        assert run.returncode == int("exit status 1" in line), f"{line}\n{run.stdout}{run.stderr}"
        assert run.stdout
        assert "Traceback" not in run.stderr


def test_the_make_targets_exist_and_the_demo_passes(tmp_path):
    """`make test` is what runs this, and `make test-lab` tests the lab."""
    recipes = {}
    for [target], _ in commands("make"):
        dry_run = [require_program("make"), "--dry-run", "--no-print-directory", target]
        recipes[target] = subprocess.run(
            dry_run, cwd=cli.ROOT, capture_output=True, text=True, check=True
        ).stdout
    run = cli.qoslab(*recipes["demo"].splitlines()[-1].split()[1:], cwd=tmp_path)
    assert run.returncode == 0
    assert "6 scenarios: 6 pass" in run.stdout


def test_links_lead_to_files_and_headings_that_exist():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            headings = (
                re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                if anchor and target.exists()
                else []
            )
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []
