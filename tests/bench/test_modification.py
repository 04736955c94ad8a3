"""Which messages the `modification` measurement gives its reference, and how it gives up."""

import pytest

from bench import __main__ as command
from bench.comparison import Effort
from bench.measurements import modification
from bench.timed_lab import open_timed_lab


@pytest.fixture(autouse=True)
def _two_ues(monkeypatch):
    monkeypatch.setattr(modification, "KINDS", 2)


async def test_the_last_message_of_attaching_is_not_taken_for_one_of_a_modification(autojump_clock):
    # Which node runs first is trio's draw.
    for _ in range(20):
        async with open_timed_lab(2, in_flight=1) as lab:
            await lab.attach()
            assert len(await modification._messages_of(lab)) == 2 * 2 * 6


def test_another_number_of_messages_is_a_missed_line_and_no_crash(monkeypatch, capsys):
    monkeypatch.setattr(modification, "_MESSAGES", 5)
    assert not command.run("modification", Effort(1, 1))
    assert (
        "MISSED modification: not measured: a modification took 6 messages, not 5" in capsys.readouterr().out
    )
