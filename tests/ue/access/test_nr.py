"""The UE's end of the RRC connection (TS 38.331 5.3) and of SDAP (TS 37.324 5.2)."""

import pytest

from proto5g.identity import Guami, STmsi
from proto5g.radio import rls, rrc
from proto5g.radio.rrc import DrbToAddMod, RRCReconfiguration
from proto5g.radio.sdap import Drb
from runtime5g.trace import Layer, Message, Node
from tests.support.ue_access import GNB, NAS, PLMN, REQUEST, S_TMSI, RadioRig
from ue.ports import ConnectionRequest, EstablishmentCause

FAILED, CHANGED = ("disconnected", True), ("bearers_changed",)
TWO_DRBS = RRCReconfiguration(1, drbs=(DrbToAddMod(4, 1, True, (1,)), DrbToAddMod(5, 1, False, (2, 3))))


@pytest.fixture
def idle():
    return RadioRig(heartbeat=0).camp()


@pytest.fixture
def rig(idle):
    return idle.connect()


@pytest.fixture
def with_drbs(rig):
    rig.send(TWO_DRBS, serial=1)
    return rig.forget()


def uplink_drb(rig, qfi, psi=1):
    rig.port.take()
    if not rig.ue.send_packets(psi, qfi, [b"packet"]):
        return None
    [(header, packets)] = rls.split_on_drb([datagram for datagram, _ in rig.port.take()]).items()
    sti, its_psi, drb, sdap = rls.read_drb_header(header)
    assert (header[1:4], sti, its_psi, sdap, packets) == (rig.version, rig.sti, psi, 0x80 | qfi, [b"packet"])
    return drb


def on_drb(rig, sdap, *packets, psi=1, sti=None):
    return rls.encode_on_drb(rls.drb_header(rig.version, sti or rig.sti, psi, 4, sdap), packets)


def test_a_ue_with_no_s_tmsi_asks_under_a_random_value(idle):
    idle.request()
    assert idle.messages() == [rrc.RRCSetupRequest("mo-Signalling", int.from_bytes(idle.sti) % 2**39, False)]
    assert idle.upper.calls == []
    idle.send(rrc.RRCSetup(2))
    assert idle.messages() == [rrc.RRCSetupComplete(2, NAS)]
    assert (idle.upper.calls, len(idle.context.timers)) == ([("connected",)], 0)
    assert [(each.ue, each.layer, each.source) for each in idle.recording.of(Message)] == [
        ("ue1", Layer.RRC_UL_CCCH, Node.UE),
        ("ue1", Layer.RRC_DL_CCCH, Node.GNB),
        ("ue1", Layer.RRC_UL_DCCH, Node.UE),
    ]


def test_the_s_tmsi_goes_in_two_parts_of_39_and_9_bits(idle):
    guami = Guami(PLMN, 2, 0x3FE, 5)
    idle.request(ConnectionRequest(NAS, EstablishmentCause.MO_DATA, STmsi(0x3FF, 5, 9), guami))
    idle.send(rrc.RRCSetup())
    assert idle.messages() == [
        rrc.RRCSetupRequest("mo-Data", 0x45_0000_0009, True),
        rrc.RRCSetupComplete(0, NAS, None, 0x1FF, guami),
    ]


def test_t300_repeats_the_request_each_second_and_the_eighth_expiry_fails(idle):
    idle.request().wait(7.99)
    assert [each.time for each in idle.recording.of(Message)] == list(range(8))
    assert (len(set(idle.messages())), idle.upper.calls) == (1, [])
    idle.wait(0.01)
    assert (idle.messages(), idle.upper.calls, len(idle.context.timers)) == ([rls.Gone()], [FAILED], 0)


def test_with_no_cell_a_request_fails_at_once_but_not_within_the_call():
    rig = RadioRig().forget()
    rig.ue.connect(REQUEST)
    assert rig.upper.calls == []
    rig.wait(0)
    rig.ue.connect(REQUEST)
    rig.ue.release()
    rig.wait(0)
    assert (rig.upper.calls, rig.frames()) == ([FAILED], [])


def test_a_reject_ends_only_a_connection_that_is_not_yet_established(idle):
    idle.request().send(rrc.RRCReject())
    assert (idle.upper.calls, len(idle.context.timers)) == ([FAILED], 0)
    idle.connect().send(rrc.RRCReject())
    assert (idle.upper.calls, idle.counters) == ([], {"dropped_stale_rrc": 1})


def test_a_second_setup_gets_the_nas_again_until_the_gnb_shows_that_it_has_it(rig):
    rig.send(rrc.RRCSetup(1))
    assert (rig.messages(), rig.upper.calls) == ([rrc.RRCSetupComplete(1, NAS)], [])
    rig.send(rrc.DLInformationTransfer(b"down"))
    rig.send(rrc.RRCSetup(1))
    rig.send(rrc.RRCSetup(1))
    assert (rig.messages(), rig.upper.calls) == ([], [("nas_received", b"down")])
    assert rig.counters == {"dropped_stale_rrc": 2}


def test_nas_passes_only_on_an_established_connection(idle):
    idle.ue.send_nas(b"idle")
    idle.request().port.take()
    idle.ue.send_nas(b"early")
    idle.send(rrc.DLInformationTransfer(b"early"))
    assert (idle.messages(), idle.upper.calls) == ([], [])
    assert idle.counters == {"dropped_no_connection": 2, "dropped_stale_rrc": 1}
    why = "NAS with no RRC connection"
    assert idle.recording.drops == [{"counter": "dropped_no_connection", "why": why, "ue": "ue1"}] * 2
    idle.connect().ue.send_nas(b"up")
    idle.send(rrc.SecurityModeCommand(3))
    assert [frame.body.serial for frame in map(rls.decode, dict(idle.port.sent))] == [0, 0]
    assert idle.messages() == [rrc.ULInformationTransfer(b"up"), rrc.SecurityModeComplete(3)]


@pytest.mark.parametrize(
    ("end", "told"),
    [
        (lambda rig: rig.send(rrc.RRCRelease()), [("disconnected", False)]),
        (lambda rig: rig.send(rls.Gone()), [FAILED]),
        (lambda rig: rig.ue.release(), []),
    ],
    ids=["RRCRelease", "forgotten by the gNB", "locally"],
)
def test_the_end_of_a_connection_takes_its_drbs_and_frees_its_sti(with_drbs, end, told):
    rig = with_drbs
    end(rig)
    assert [(frame.sti, frame.body) for frame in rig.frames()] == [(rig.sti, rls.Gone())]
    assert (rig.ue.drbs, uplink_drb(rig, 1)) == ({}, None)
    rig.send(rls.Gone())
    rig.send(rrc.DLInformationTransfer(b"late"))
    rig.send(rls.Data(1, b"late"))
    rig.port.receiver(on_drb(rig, 1, b"a", b"b"), GNB)
    assert [(frame.sti, frame.body) for frame in rig.frames()] == [(rig.sti, rls.Gone())]
    assert (rig.upper.calls, rig.counters) == (told, {"dropped_no_connection": 4})
    assert rig.recording.of(Message)[-1].ue == ""


def test_a_new_request_ends_the_old_connection_first(rig):
    old = rig.sti
    gone, request = rig.request().frames()
    assert (gone.sti, gone.body, rig.upper.calls) == (old, rls.Gone(), [])
    assert request.sti not in (old, rig.station)


def test_a_stop_ends_the_connection_and_then_the_station(rig):
    rig.ue.watch_paging(S_TMSI)
    rig.ue.stop()
    assert [(frame.sti, frame.body) for frame in rig.frames()] == [
        (rig.sti, rls.Gone()),
        (rig.station, rls.Gone()),
    ]
    assert rig.radio.paging == {}


def test_each_ue_on_a_shared_port_gets_only_its_own(rig):
    first = rig.sti
    second, upper = rig.add_ue("ue2")
    rig.request(ue=second).send(rrc.RRCSetup())
    rig.send(rrc.DLInformationTransfer(b"one"), first)
    rig.send(rrc.DLInformationTransfer(b"two"))
    assert (rig.upper.calls, upper.calls[1:]) == (
        [("nas_received", b"one")],
        [("connected",), ("nas_received", b"two")],
    )


def test_paging_reaches_the_ue_that_last_had_the_identity(rig):
    newer, paging = STmsi(1, 1, 1), rrc.Paging((STmsi(2, 2, 2), S_TMSI))
    second, upper = rig.add_ue("ue2")
    rig.ue.watch_paging(S_TMSI)
    rig.send(paging)
    assert (rig.upper.take(), rig.recording.of(Message)[0].ue) == ([("paged", [S_TMSI])], "")
    second.watch_paging(S_TMSI)
    rig.ue.watch_paging(newer)
    rig.send(paging)
    second.watch_paging(None)
    rig.send(paging)
    rig.send(rrc.Paging((newer,)))
    assert (rig.upper.take(), upper.calls[1:]) == ([("paged", [newer])], [("paged", [S_TMSI])])
    rig.send(rrc.MIB(barred=True), rig.station)
    rig.send(rrc.Paging((newer,)))
    assert rig.upper.take() == [("cell_lost",)]


def test_a_flow_takes_its_drb_or_else_the_default_one_of_its_session(with_drbs):
    assert [uplink_drb(with_drbs, qfi) for qfi in (1, 2, 3, 9, 2)] == [4, 5, 5, 4, 5]
    assert uplink_drb(with_drbs, 1, psi=2) is None
    assert with_drbs.ue.send_packets(1, 2, [])
    assert with_drbs.port.sent == []


@pytest.mark.parametrize(
    ("change", "drbs", "fifth"),
    [
        ({"drbs": (DrbToAddMod(5, 1, False, (6,), (2, 7)),)}, [4, 5, 5], Drb(1, False, frozenset({3, 6}))),
        ({"drbs": (DrbToAddMod(5, 2, True, (6,)),)}, [4, 4, 4], Drb(2, True, frozenset({6}))),
        ({"released_drbs": (9, 5)}, [4, 4, 4], None),
    ],
)
def test_a_reconfiguration_moves_flows_at_once(with_drbs, change, drbs, fifth):
    assert uplink_drb(with_drbs, 2) == 5
    with_drbs.send(RRCReconfiguration(2, **change), serial=2)
    assert [uplink_drb(with_drbs, qfi) for qfi in (2, 3, 6)] == drbs
    assert with_drbs.ue.drbs.get(5) == fifth


def test_a_repeated_reconfiguration_is_only_confirmed_and_an_overtaken_one_ignored(rig):
    for serial in (0, 0, 1, 1, 3, 2, 2):
        rig.send(RRCReconfiguration(serial, nas=(bytes([serial]),)), serial=serial)
    assert [rls.decode(datagram).body.serial for datagram, _ in rig.port.sent] == [0, 0, 1, 1, 3]
    assert rig.messages() == [rrc.RRCReconfigurationComplete(serial) for serial in (0, 0, 1, 1, 3)]
    assert rig.upper.calls == [call for n in (0, 0, 1, 3) for call in (("nas_received", bytes([n])), CHANGED)]
    assert rig.counters == {"dropped_stale_rrc": 2}


def test_nas_that_ends_the_connection_is_the_last_of_its_reconfiguration(rig):
    received = []
    rig.upper.nas_received = lambda nas: (received.append(nas), rig.ue.release())
    rig.send(RRCReconfiguration(1, nas=(b"one", b"two")))
    assert received == [b"one"]


def test_downlink_comes_up_with_its_qfi_and_rqi_where_its_session_has_a_drb(with_drbs):
    rig = with_drbs
    rig.port.receiver(
        on_drb(rig, 2, b"a", b"b") + on_drb(rig, 0x43, b"c") + on_drb(rig, 2, b"d", b"e", psi=2), GNB
    )
    rig.port.receiver([rig.datagram(rls.Data(2, b"f")), *on_drb(rig, 1, b"g")], GNB)
    assert rig.upper.calls == [
        ("downlink", 1, 2, False, [b"a", b"b"]),
        ("downlink", 1, 3, True, [b"c"]),
        ("downlink", 1, 1, False, [b"g"]),
    ]
    assert rig.counters == {"dropped_no_bearer": 3}
    assert rig.port.steering.is_data(on_drb(rig, 1, b"g")[0])
    assert not rig.port.steering.is_data(rig.datagram(rrc.RRCRelease()))


def test_garbage_is_counted_and_the_rest_of_its_batch_is_taken(with_drbs):
    rig = with_drbs
    wrong_way = [rig.datagram(rls.Heartbeat()), rig.datagram(rrc.ULInformationTransfer(b"up"))]
    rig.port.receiver([b"junk", *wrong_way, rig.datagram(rrc.DLInformationTransfer(b"down"))], GNB)
    rig.port.receiver([datagram[:-1] for datagram in on_drb(rig, 1, b"ab", b"cd")], GNB)
    assert (rig.upper.calls, rig.counters) == ([("nas_received", b"down")], {"dropped_bad_radio": 5})
    assert [(drop["why"], drop.get("source")) for drop in rig.recording.drops] == [
        ("this is not an RLS message", "127.0.0.1"),
        ("a heartbeat came to the UE", "127.0.0.1"),
        ("ULInformationTransfer came to the UE", "127.0.0.1"),
        ("this is not the header of user data on a DRB", None),
    ]


def test_on_a_ueransim_cell_packets_need_only_the_connection():
    rig = RadioRig(foreign=True).camp().request()
    assert (rig.sti, rig.ue.send_packets(1, 2, [b"early"])) == (rig.station, False)
    rig.send(rrc.RRCSetup())
    rig.port.take()
    assert rig.ue.send_packets(3, 2, [b"up"])
    rig.send(rls.Data(3, b"down"))
    assert rig.frames() == [rls.Frame(rig.version, rig.station, rls.Data(3, b"up"))]
    assert rig.upper.calls == [("connected",), CHANGED, ("downlink", 3, None, False, [b"down"])]


def test_ueransim_is_never_sent_our_own_pdu_type():
    rig = RadioRig(foreign=True).camp().connect()
    rig.send(rrc.RRCRelease())
    rig.send(rrc.DLInformationTransfer(b"late"))
    assert (rig.frames(), len(rig.network.ports)) == ([], 1)


@pytest.mark.parametrize("end", [lambda rig: rig.ue.release(), lambda rig: rig.send(rrc.RRCReject())])
def test_ueransim_keeps_a_connection_that_the_ue_dropped_so_the_ue_becomes_a_stranger(end):
    rig = RadioRig(foreign=True).camp().request()
    end(rig)
    assert [port.closed for port in rig.network.ports] == [True, False]
    [heartbeat] = rig.frames()
    assert heartbeat.body == rls.Heartbeat()
    assert rig.request().sti == heartbeat.sti != rig.station
