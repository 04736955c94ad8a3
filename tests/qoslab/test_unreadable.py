"""A message that cannot be read is not silence."""

import pytest

from proto5g.nas.protection import SecurityContext
from tests.support.scripts import COMMAND, COMPLETE, outcome, wrap
from ue.mm.connection import NasSignallingConnection


def answered_with(patch, change, check):
    """The UE's answer to a command goes through `change` before it is protected."""

    async def script(ss):
        wrap(
            patch,
            NasSignallingConnection,
            "send_plain",
            lambda send, self, plain, *rest: send(self, change(plain), *rest),
        )
        await ss.send(COMMAND, timer=False)
        await check(ss)

    return outcome(script)


def cut_transport(plain):
    return plain[:7]


def cut_payload(plain):
    """A COMMAND REJECT with no cause."""
    return plain.replace(bytes.fromhex("2e0100cc"), bytes.fromhex("2e0100cd"))


def unknown_type(plain):
    return plain[:2] + b"\x70" + plain[3:]


@pytest.mark.parametrize(
    ("change", "of", "verdict"),
    [
        (cut_transport, None, "fail"),
        (cut_transport, "UL NAS TRANSPORT", "fail"),
        (cut_transport, COMPLETE, "inconclusive"),
        (cut_payload, f"{COMMAND} REJECT", "fail"),
        (lambda plain: plain[:2], None, "inconclusive"),
        (lambda plain: plain[:2], "SERVICE REQUEST", "inconclusive"),
    ],
)
def test_expect_nothing_sees_it(monkeypatch, change, of, verdict):
    result = answered_with(monkeypatch, change, lambda ss: ss.expect_nothing(5, of=of))
    assert (result.verdict, result.steps[-1].label) == (verdict, "2")
    assert "an unreadable" in result.reason


def test_one_that_is_plainly_something_else_does_not_count(monkeypatch):
    assert answered_with(monkeypatch, unknown_type, lambda ss: ss.expect_nothing(5)).passed


def test_it_fails_the_step_that_expected_the_answer(monkeypatch):
    result = answered_with(monkeypatch, cut_transport, lambda ss: ss.expect(COMPLETE))
    assert (result.verdict, result.duration) == ("fail", 0)
    assert result.steps[-1].actual.startswith("an unreadable 5GSM message")


@pytest.mark.parametrize("last_step", ["expect_nothing", "wait"])
def test_nas_that_fails_its_integrity_check_is_not_silence_either(monkeypatch, last_step):
    def spoil(protect, self, *rest):
        sealed = protect(self, *rest)
        return sealed[:2] + bytes([sealed[2] ^ 1]) + sealed[3:]

    async def script(ss):
        wrap(monkeypatch, SecurityContext, "protect", spoil)
        await ss.ue("release")
        await getattr(ss, last_step)(5)

    result = outcome(script)
    assert result.verdict == "inconclusive"
    assert "a NAS message that the AMF discarded" in result.reason
