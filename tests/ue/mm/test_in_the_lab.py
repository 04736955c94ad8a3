"""UEs that share a radio, against our own core: what one of them loses, it gets back, and alone."""

from contextlib import asynccontextmanager

import pytest
import trio

from proto5g import wlan
from proto5g.identity import Access
from proto5g.radio import codec, rls
from proto5g.sbi import SessionKey
from qoslab.config.model import Config
from qoslab.lab.embedded import open_embedded_lab
from runtime5g.outcome import Status
from runtime5g.trace import InternalError as InternalErrorEvent
from tests.support.ue_sm import create, flow
from ue.access.bearers import DrbTable
from ue.access.nr import NrAccess
from ue.access.wlan import WlanAccess
from ue.datapath.datapath import DataPath

FIRST, SECOND = "imsi-001010000000001", "imsi-001010000000002"
survives = pytest.mark.survives_internal_errors


@asynccontextmanager
async def two_ues(**ue_settings):
    config = Config.model_validate({"ue": ue_settings, "amf": {"subscribers": [{"supi": FIRST, "count": 2}]}})
    async with open_embedded_lab(config) as lab:
        lab.errors = []
        with lab.host.trace.listening(
            lambda event: isinstance(event, InternalErrorEvent) and lab.errors.append(event.ue)
        ):
            yield lab, lab.ues.add(FIRST), lab.ues.add(SECOND)


async def start(*ues):
    for each in ues:
        each.start()
    await trio.sleep(1)


def raise_once(monkeypatch, owner, name):
    original = getattr(owner, name)

    def bug(*_arguments):
        monkeypatch.setattr(owner, name, original)
        raise RuntimeError("a bug")

    monkeypatch.setattr(owner, name, bug)


def ask_for_a_flow(ue, done):
    ue.sessions.modify(1, [create(0, 10, 0, "udp remote port 5004")], [flow(0, 7)], done=done)


def assert_both_ends_agree(lab, *ues):
    for each in ues:
        assert lab.core.smf.session(SessionKey(each.supi, 1)).table == each.sessions.view(1).table
    assert len(lab.ues.service.waiters) == 0


async def test_a_pdu_session_that_was_released_out_of_reach_comes_back(autojump_clock):
    async with two_ues() as (lab, ue, _):
        await start(ue)
        lab.core.amf.release_connection(FIRST)
        await trio.sleep(1)
        lab.wires.impairment = lambda _datagram, _to: ()
        lab.core.smf.release(SessionKey(FIRST, 1))
        await trio.sleep(200)
        lab.wires.impairment = None
        assert lab.core.smf.session(SessionKey(FIRST, 1)) is None
        ue.mobility.connect(Access.NR)
        await trio.sleep(1)
        assert_both_ends_agree(lab, ue)


@survives
@pytest.mark.parametrize(
    ("access", "owner", "name"),
    [
        ("nr", NrAccess, "cell_changed"),
        ("nr", NrAccess, "_request_setup"),
        ("nr", NrAccess, "_complete_setup"),
        ("nr", NrAccess, "_receive_dedicated"),
        ("nr", DrbTable, "reconfigure"),
        ("wlan", WlanAccess, "connect"),
        ("wlan", DataPath, "bearers_changed"),
    ],
)
async def test_a_bug_while_attaching_delays_that_ue_alone(autojump_clock, monkeypatch, access, owner, name):
    async with two_ues(sessions=[{"access": access}]) as (lab, first, second):
        raise_once(monkeypatch, owner, name)
        await start(first, second)
        assert (lab.errors, len(second.sessions.views)) == ([FIRST], 1)
        await trio.sleep(30)
        assert_both_ends_agree(lab, first, second)


@survives
@pytest.mark.parametrize(("owner", "name", "named"), [(NrAccess, "receive", FIRST), (codec, "decode", "")])
async def test_the_rest_of_a_batch_reaches_the_other_ue(autojump_clock, monkeypatch, owner, name, named):
    async with two_ues() as (lab, first, second):
        await start(first, second)
        batch, heard = [], {FIRST: [], SECOND: []}
        radio = lab.ues._radio
        with monkeypatch.context() as patch:
            patch.setattr(radio._port, "receiver", lambda datagrams, _source: batch.extend(datagrams))
            for each in (first, second):
                ask_for_a_flow(each, heard[each.supi].append)
            await trio.sleep(0.1)
        raise_once(monkeypatch, owner, name)
        radio._received(batch, radio.cell.address)
        assert (lab.errors, [outcome.status for outcome in heard[SECOND]]) == ([named], [Status.COMPLETED])
        assert [outcome.status for outcome in heard[FIRST]] == ([Status.INTERNAL_ERROR] if named else [])
        await trio.sleep(120)
        assert_both_ends_agree(lab, first, second)


@survives
async def test_a_bug_in_one_ues_packets_costs_those_alone(autojump_clock, monkeypatch):
    async with two_ues() as (lab, first, second):
        await start(first, second)
        radio, delivered = lab.ues._radio, []
        monkeypatch.setattr(DataPath, "downlink", lambda path, *_rest: delivered.append(path))
        raise_once(monkeypatch, DataPath, "downlink")
        headers = [each._connection.bearers.uplink_header(1, 1) for each in radio._connections.values()]
        batch = [rls.encode_on_drb(header, [b"packet"])[0] for header in headers]
        radio._received(batch, radio.cell.address)
        assert (lab.errors, delivered) == ([FIRST], [second.data])
        assert first.mobility.state(Access.NR).connected


@survives
async def test_a_bug_in_packets_over_wlan_names_the_ue_and_costs_one_flow(autojump_clock, monkeypatch):
    async with two_ues(sessions=[{"access": "wlan"}]) as (lab, ue, _):
        await start(ue)
        access, delivered = ue.mobility._entities[Access.WLAN].connection.stratum, []
        monkeypatch.setattr(DataPath, "downlink", lambda _path, _psi, qfi, *_rest: delivered.append(qfi))
        raise_once(monkeypatch, DataPath, "downlink")
        access._received([wlan.data_header(access._spis[1], qfi) + b"packet" for qfi in (1, 2)], ("", 0))
        assert (lab.errors, delivered) == ([FIRST], [2])
