"""The mutation tool, on a toy project."""

import json

import pytest

from rigs.needs import require
from rigs.netns import namespaces_work
from tools.mutation.mutant import Mutant
from tools.mutation.run import run_isolated, survivors_in
from tools.mutation.survey import Test as Surveyed
from tools.mutation.trial import within_budget

SOURCE = '''\
"""A toy."""
LIMIT: "int" = 3


class Counter:
    @property
    def full(self):
        """Whether it is."""
        return self.count >= LIMIT

    def fill(self):
        self.count = 0
        while not self.full:
            self.count += 1

    def unused(self):
        self.fill()
'''
TESTS = """\
import socket
from tools.mutation import trial
from toy.counter import Counter

trial.SPARE_SECONDS = 0.5

def test_fill():
    counter = Counter()
    counter.fill()
    assert counter.count == 3

def test_there_is_no_way_out():
    assert "lo" in dict(socket.if_nameindex()).values()
    assert not open("/proc/net/route").readlines()[1:]
"""


def mutant(old, new):
    return Mutant.between("toy/counter.py", SOURCE, SOURCE.replace(old, new))


@pytest.fixture
def tree(tmp_path):
    for name, text in {"toy/counter.py": SOURCE, "tests/test_toy.py": TESTS}.items():
        path = tmp_path / "tree" / name
        path.parent.mkdir(parents=True)
        path.write_text(text)
    return tmp_path / "tree"


@pytest.fixture
def run(tree):
    require(namespaces_work(), "network namespaces cannot be made here")
    return lambda *mutants: run_isolated(tree, mutants, 2, tree.parent / "results.json")


def test_failures_and_hangs_are_caught_and_the_rest_is_shown(tree, run, capfd):
    caught = [mutant(">=", ">"), mutant("= 3", "= 4"), mutant("= 3", "= 3 / 0"), mutant("+= 1", "= 1")]
    survivors = [mutant("= 0", "= 1"), mutant("self.fill()", "pass")]
    assert run(*caught, *survivors) == 0
    results = tree.parent / "results.json"
    assert survivors_in(results) == survivors
    assert {row["caught_by"] for row in json.loads(results.read_text())[:2]} == {
        "tests/test_toy.py::test_fill"
    }
    printed = capfd.readouterr().out
    assert (
        "counter.py:12 survived 1 tests (5 of 6)\n-        self.count = 0\n+        self.count = 1" in printed
    )
    assert "counter.py:17 survived 0 tests" in printed
    assert "Caught 4 of 6 mutants (66.7%)" in printed
    assert (tree / "toy/counter.py").read_text() == SOURCE


def test_a_suite_that_fails_unmutated_gives_no_score(tree, run, capfd):
    (tree / "tests/test_toy.py").write_text(TESTS + "def test_wrong(): assert False")
    assert run(mutant("self.fill()", "pass")) == 1
    printed = capfd.readouterr()
    assert "test_wrong fails unmutated" in printed.err
    assert "Caught" not in printed.out


def test_a_test_that_needs_another_before_it_catches_nothing(tree, run, capfd):
    more = "seen = []\ndef test_first(): seen.append(1)\ndef test_needy(): Counter().unused(); seen[0]"
    (tree / "tests/test_toy.py").write_text(TESTS + more)
    assert run(mutant("self.fill()", "pass")) == 0
    printed = capfd.readouterr().out
    assert "test_needy fails unmutated too" in printed
    assert "Caught 0 of 1" in printed


def test_the_tests_find_the_other_tools_in_the_copy(tree, run, capfd):
    (tree / "tools").mkdir()
    (tree / "tools/generate.py").write_text("from toy.counter import LIMIT")
    (tree / "tests/test_toy.py").write_text(
        "from tools.generate import LIMIT\ndef test_it(): assert LIMIT == 3"
    )
    assert run(mutant("= 3", "= 4")) == 0
    assert "Caught 1 of 1" in capfd.readouterr().out


def test_near_tests_go_first_then_quick_ones_until_the_budget_is_spent():
    seconds = {"far/test_a.py::slow": 3, "far/test_b.py::quick": 0.1, "toy/test_c.py::slow": 2}
    tests = [Surveyed(f"tests/{name}", each) for name, each in seconds.items()]
    assert within_budget(mutant("= 0", "= 1"), tests, 2.05) == [tests[2], tests[1]]


def test_a_survivor_is_found_again_after_an_edit_above_it():
    survivor = mutant("= 0", "= 1")
    edited = "import os\n" + SOURCE
    assert survivor.found_in(edited).apply(edited) == edited.replace("= 0", "= 1")
    assert survivor.found_in(SOURCE.replace("count", "total")) is None


def test_a_sample_follows_its_seed_and_spares_only_docstrings_and_annotations(tree):
    draw = pytest.importorskip("tools.mutation.sample", reason="`make mutation` installs mutmut").draw
    everything = draw(tree, ["toy"], 1000, seed=1)
    assert {each.line for each in everything} == {2, 9, 12, 13, 14, 17}
    assert all('"int"' in each.new for each in everything if each.line == 2)
    assert mutant("self.fill()", "pass") in everything
    assert draw(tree, ["toy"], 5, seed=1) == everything[:5] != draw(tree, ["toy"], 5, seed=2)
