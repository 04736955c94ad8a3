"""The core's control API on the embedded lab: requests that overlap, bugs, and what health then says."""

import errno
import inspect
import os
from contextlib import asynccontextmanager

import httpx
import pytest
import trio

from proto5g.sbi import SessionKey
from qoslab.config.model import Config
from qoslab.control import spool
from qoslab.control.api.app import create_app
from qoslab.control.api.core import CoreSubject
from qoslab.lab.agreement import disagreements
from qoslab.lab.embedded import open_embedded_lab
from qoslab.live import capture_files
from runtime5g.settings.values import TEST_SUPI
from runtime5g.trace import Node
from smf.procedures.establishment import Establishment
from smf.procedures.modification import Modification
from smf.procedures.release import Release
from smf.procedures.resources import Resources
from tests.support.scripts import wrap
from userplane.upf.session import UpfSession

KEY = SessionKey(TEST_SUPI, 1)
SESSION = f"/v1/ues/{TEST_SUPI}/sessions/1"
VOICE = f"{SESSION}/flows/voice"
FLOW = {"filters": "udp", "5qi": 1, "gfbr": "64k", "mfbr": "128k"}


@asynccontextmanager
async def core_api(*captures):
    """The lab has one UE with one PDU session."""
    async with open_embedded_lab(Config()) as lab:
        lab.ues.add(TEST_SUPI).start()
        await trio.sleep(1)
        app = create_app("core", lab.host.services, CoreSubject(lab.core), *captures)
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://qoslab") as client:
            with trio.fail_after(1000):
                yield lab, client


async def overlapping(lab, client, *requests):
    """The replies. The first one's command is lost once, so all are in before it ends."""
    lab.core.losses.plan(TEST_SUPI, 0xCB, 1)
    replies = {}

    async def ask(number, method, body):
        await trio.sleep(number)
        replies[number] = await client.request(method, VOICE, json=body)

    async with trio.open_nursery() as nursery:
        for number, request in enumerate(requests):
            nursery.start_soon(ask, number, *request)
    return [replies[number] for number in range(len(requests))]


async def test_overlapping_changes_of_one_flow_build_on_one_another(autojump_clock):
    async with core_api() as (lab, client):
        await client.post(VOICE, json=FLOW)
        changes = ({"5qi": 2}, {"mfbr": "1M"}, {"gfbr": "512k"})
        replies = await overlapping(lab, client, *(("PATCH", change) for change in changes))
        flow = lab.ues.members[TEST_SUPI].sessions.view(1).table.flows[2]
    assert [reply.json().get("outcome") for reply in replies] == ["completed"] * 3
    assert (flow.five_qi, flow.gfbr_uplink, flow.mfbr_uplink) == (2, 512_000, 1_000_000)


async def test_each_request_is_judged_and_answered_as_of_its_turn(autojump_clock):
    async with core_api() as (lab, client):
        replies = await overlapping(
            lab,
            client,
            ("POST", FLOW),
            ("PATCH", {"precedence": 77}),
            ("PATCH", {"gfbr": "fast"}),
            ("DELETE", None),
            ("PATCH", {"5qi": 2}),
        )
    assert [reply.status_code for reply in replies] == [200, 200, 422, 200, 404]
    assert replies[1].json()["rule"]["precedence"] == 77 != replies[0].json()["rule"]["precedence"]


def raises_once(patch, owner, name, *, after):
    calls = []

    def bug(original, *arguments, **keys):
        if calls:
            return original(*arguments, **keys)
        calls.append(name)
        if after:
            original(*arguments, **keys)
        raise ZeroDivisionError

    wrap(patch, owner, name, bug)
    return calls


async def add_flow(lab, client):
    return await client.post(VOICE, json=FLOW)


async def release(lab, client):
    return await client.delete(SESSION)


async def establish(lab, client):
    ue = lab.ues.members[TEST_SUPI]
    ue.sessions.establish(ue.settings.sessions[0])


@pytest.mark.survives_internal_errors
@pytest.mark.parametrize("stimulus", [add_flow, release, establish])
@pytest.mark.parametrize("after", [False, True])
async def test_a_bug_anywhere_in_a_procedure_leaves_nobody_waiting_and_the_nodes_agreed(
    autojump_clock, stimulus, after
):
    hit = 0
    for owner in (Modification, Release, Establishment, Resources):
        for name, _ in inspect.getmembers(owner, inspect.isfunction)[1:]:
            async with core_api() as (lab, client):
                with pytest.MonkeyPatch.context() as patch:
                    calls = raises_once(patch, owner, name, after=after)
                    await stimulus(lab, client)
                    await trio.sleep(200)
                for session in lab.core.smf.sessions():
                    assert lab.core.upf.sessions[session.key].forwarding.table == session.table, name
                    lab.core.smf.reconcile(session.key)
                await trio.sleep(200)
                # A release that is cut short ends locally, as after T3592.
                in_ue_only = [
                    text for text in disagreements(lab) if stimulus is release and "only in the UE" in text
                ]
                assert (list(disagreements(lab)), lab.internal_errors) == (in_ue_only, len(calls)), name
                assert (len(lab.core.smf.context.waiters), len(lab.core.smf.context.timers)) == (0, 0), name
                hit += len(calls)
    assert hit >= 8


@pytest.mark.survives_internal_errors
async def test_a_bug_in_the_commit_is_the_answer_to_the_request_and_to_those_behind_it(
    autojump_clock, monkeypatch
):
    async with core_api() as (lab, client):
        wrap(monkeypatch, Modification, "_end", lambda end, *arguments: end(*arguments) or 1 / 0)
        replies = await overlapping(lab, client, ("POST", FLOW), ("DELETE", None))
        assert lab.core.upf.sessions[KEY].forwarding.table == lab.core.smf.session(KEY).table
        health = (await client.get("/health")).json()
    for reply in replies:
        assert reply.json()["ok"] is False
        assert reply.json()["outcome"].startswith("internal error: in the SMF: ZeroDivisionError")
    assert health["problems"][0].startswith("1 internal error, the last in the SMF")


@pytest.mark.survives_internal_errors
async def test_a_pdu_session_that_cannot_even_be_recovered_is_dropped(autojump_clock, monkeypatch):
    async with core_api() as (lab, client):
        monkeypatch.setattr(Resources, "update_upf", lambda *_: 1 / 0)
        reply = await client.post(VOICE, json=FLOW)
        await trio.sleep(1)
        assert (reply.json()["ok"], lab.core.smf.sessions(), dict(lab.core.upf.sessions)) == (False, [], {})


@pytest.mark.survives_internal_errors
async def test_a_pdu_session_that_the_upf_fails_to_change_is_released_everywhere(autojump_clock, monkeypatch):
    async with core_api() as (lab, client):
        monkeypatch.setattr(UpfSession, "change", lambda *_: 1 / 0)
        reply = await client.post(VOICE, json=FLOW)
        await trio.sleep(100)
        assert (reply.json()["ok"], lab.core.smf.sessions(), list(disagreements(lab))) == (False, [], [])


@pytest.mark.survives_internal_errors
async def test_a_bug_in_a_route_is_an_internal_error_too(autojump_clock, monkeypatch):
    monkeypatch.setattr(CoreSubject, "ues", lambda _: 1 / 0)
    async with core_api() as (lab, client):
        reply = await client.get("/v1/ues")
        assert (reply.status_code, lab.internal_errors) == (500, 1)
        assert "ZeroDivisionError" in reply.json()["detail"]


async def test_health_shows_what_a_stalled_reader_has_lost(autojump_clock, monkeypatch):
    monkeypatch.setattr(spool, "BACKLOG", 500)
    async with core_api() as (lab, client):
        assert (await client.get("/health")).json()["problems"] == []
        stalled = spool.pcapng_spool(lab.host.services[Node.AMF], lab.host.services)
        with lab.host.trace.listening(stalled):
            assert (await client.post(VOICE, json=FLOW)).json()["ok"]
        health = await client.get("/health")
    assert (health.status_code, "as its reader did not keep up" in health.json()["problems"][0]) == (
        200,
        True,
    )
    assert b"qoslab: lost before this point" in stalled.take_now()


@pytest.mark.parametrize("failing", ["write", "open"])
async def test_a_capture_on_a_full_disk_ends_in_a_mark_and_shows_in_health(
    autojump_clock, monkeypatch, tmp_path, nursery, failing
):
    def full_disk(call, target, *rest):
        if (failing == "open" and rest[0] & os.O_CREAT) or (
            failing == "write" and os.fstat(target).st_size + len(rest[0]) > 1500
        ):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return call(target, *rest)

    captures = []
    monkeypatch.setattr(capture_files, "FILE_SIZE", 2000)
    async with core_api(captures) as (lab, client):
        captures.append(
            capture_files.CaptureFiles(tmp_path, "core", lab.host.services[Node.AMF], lab.host.services)
        )
        await nursery.start(captures[0].run)
        with pytest.MonkeyPatch.context() as patch:
            wrap(patch, os, failing, full_disk)
            for _ in range(3):
                assert (await client.post(VOICE, json=FLOW)).json()["ok"]
                assert (await client.delete(VOICE)).json()["ok"]
        problems = (await client.get("/health")).json()["problems"]
    assert problems == [f"the capture to {tmp_path} has stopped: No space left on device"]
    (file,) = tmp_path.iterdir()
    assert b"the capture ends here, and the rest is lost: No space left on device" in file.read_bytes()[-120:]
