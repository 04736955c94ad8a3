"""The UE on untrusted non-3GPP access (TS 24.502), against a gateway that does as it is told."""

import pytest

from proto5g import wlan
from runtime5g.context import OfflineContext
from runtime5g.links import Transport
from runtime5g.trace import Node
from tests.support.offline import Recording, SilentNetwork, wait
from tests.support.ue_access import NAS, PLMN, REQUEST, S_TMSI, UpperLayers
from ue.access.settings import WlanSettings
from ue.access.wlan import WlanAccess
from ue.ports import ConnectionRequest, EstablishmentCause

WELCOME = wlan.Welcome(PLMN, 7, 20001)
DATA_PORT = ("127.0.0.9", 20001)
FAILED = ("disconnected", True)


class Gateway:
    """It is also the link."""

    peer = ("127.0.0.9", 20000)

    def __init__(self, **settings):
        self.context, self.network, self.upper = OfflineContext(Node.UE), SilentNetwork(), UpperLayers()
        self.recording, self.counters, self.received = Recording(self.context), self.context.counters, []
        self.ue = WlanAccess(self.context, WlanSettings(**settings), self.network, "ue1")
        self.ue.start(self.upper, self.upper)
        self.network.dialers[0].handler.link_up(self)

    def send(self, octets):
        self.received.append(wlan.decode(octets))

    def say(self, *messages):
        for message in messages:
            self.ue.link_message(self, wlan.encode(message))
        return self

    def forget(self):
        self.received.clear()
        self.upper.take()
        return self


@pytest.fixture
def in_range():
    return Gateway().say(WELCOME).forget()


@pytest.fixture
def connected(in_range):
    in_range.ue.connect(REQUEST)
    return in_range.say(wlan.Opened(1), wlan.ChildSas(((1, 70), (2, 80)))).forget()


def test_the_first_welcome_stands_for_a_cell():
    gateway = Gateway(gateway="gateway.example", port=9).say(WELCOME, WELCOME)
    [dialer], [port] = gateway.network.dialers, gateway.network.ports
    assert (dialer.transport, dialer.address) == (Transport.TCP, ("gateway.example", 9))
    assert (port.address, gateway.ue.is_foreign) == (("127.0.0.1", 50000), False)
    assert (gateway.upper.calls, gateway.counters) == ([("cell_found", PLMN, 7)], {"dropped_stale_wlan": 1})


def test_a_connection_opens_only_on_the_answer_with_its_number(in_range):
    in_range.say(wlan.Opened(0), wlan.Close(0))
    in_range.ue.connect(ConnectionRequest(NAS, EstablishmentCause.MO_DATA, S_TMSI))
    in_range.ue.send_nas(NAS)
    in_range.say(wlan.Opened(0), wlan.Close(0), wlan.Nas(NAS), wlan.ChildSas(((1, 70),)))
    assert (in_range.upper.calls, in_range.counters) == (
        [],
        {"dropped_stale_wlan": 6, "dropped_no_connection": 1},
    )
    why = "NAS with no WLAN connection"
    assert in_range.recording.drops == [{"counter": "dropped_no_connection", "why": why, "ue": "ue1"}]
    in_range.say(wlan.Opened(1), wlan.Opened(1), wlan.Nas(NAS), wlan.ChildSas(()))
    in_range.ue.send_nas(NAS)
    assert in_range.upper.calls == [("connected",), ("nas_received", NAS), ("bearers_changed",)]
    assert in_range.received == [wlan.Open(1, 50000, "mo-Data", S_TMSI, NAS), wlan.Nas(NAS)]
    assert len(in_range.context.timers) == 0


def test_each_request_closes_the_one_before_and_numbers_go_round(in_range):
    for _ in range(257):
        in_range.ue.connect(REQUEST)
    assert [each.number for each in in_range.received[::2]] == [*range(1, 256), 0, 1]
    assert in_range.received[1::2] == [wlan.Close(number) for number in (*range(1, 256), 0)]
    assert (in_range.upper.calls, len(in_range.context.timers)) == ([], 1)


def test_an_unanswered_request_fails_after_10_s(in_range):
    in_range.ue.connect(REQUEST)
    wait(in_range.context, 9.99)
    assert in_range.upper.calls == []
    wait(in_range.context, 0.01)
    in_range.say(wlan.Opened(1))
    assert (in_range.upper.calls, in_range.received[1:]) == ([FAILED], [wlan.Close(1)])


def test_out_of_range_a_request_fails_at_once_but_not_within_the_call():
    gateway = Gateway()
    gateway.ue.link_down(gateway)
    gateway.ue.connect(REQUEST)
    assert gateway.upper.calls == []
    wait(gateway.context, 0)
    assert (gateway.upper.calls, gateway.received) == ([FAILED], [])


def test_the_gateway_may_refuse_a_request(in_range):
    in_range.ue.connect(REQUEST)
    in_range.say(wlan.Close(1, failure=True))
    assert (in_range.upper.calls, len(in_range.context.timers)) == ([FAILED], 0)


@pytest.mark.parametrize(
    ("end", "told", "sent", "port_closes"),
    [
        (lambda gateway: gateway.say(wlan.Close(1)), [("disconnected", False)], [], False),
        (lambda gateway: gateway.ue.release(), [], [wlan.Close(1)], False),
        (lambda gateway: gateway.ue.link_down(gateway), [("cell_lost",)], [], True),
        (lambda gateway: gateway.ue.stop(), [], [], True),
    ],
    ids=["by the gateway", "locally", "link down", "stop"],
)
def test_the_end_of_a_connection_takes_its_child_sas(connected, end, told, sent, port_closes):
    for _ in range(2):
        end(connected)
    connected.ue.send_nas(NAS)
    assert not connected.ue.send_packets(1, 1, [b"up"])
    assert (connected.upper.calls, connected.received) == (told, sent)
    assert connected.network.ports[0].closed == port_closes


def test_after_a_stop_a_link_that_still_comes_up_is_not_used(in_range):
    in_range.ue.stop()
    in_range.ue.link_up(in_range)
    in_range.say(WELCOME)
    assert (in_range.network.dialers[0].closed, in_range.upper.calls) == (True, [])


def test_a_new_link_needs_a_new_welcome_and_the_old_one_counts_no_more(connected):
    connected.ue.link_down(connected)
    connected.ue.link_up(new := object.__new__(Gateway))
    connected.say(WELCOME)
    connected.ue.link_message(new, wlan.encode(wlan.Welcome(PLMN, 8, 1)))
    connected.ue.link_down(connected)
    assert connected.upper.calls == [("cell_lost",), ("cell_found", PLMN, 8)]


def test_uplink_goes_in_gre_with_its_qfi_on_the_child_sa_of_its_session(connected):
    assert [connected.ue.send_packets(psi, 9, [b"a", b"b"]) for psi in (2, 3)] == [True, False]
    assert connected.ue.send_packets(1, 9, [])
    header = bytes.fromhex("00000050 2000 0000 09000000")
    assert connected.network.ports[0].sent == [(header + b"a", DATA_PORT), (header + b"b", DATA_PORT)]


def test_downlink_is_sorted_by_child_sa_and_garbage_is_counted(connected):
    headers = [bytes(12), bytes(12), wlan.data_header(80, 9, True), wlan.data_header(70, 1)]
    headers += [wlan.data_header(90, 1)] * 2 + [wlan.data_header(91, 1)]
    connected.network.ports[0].receiver([header + b"down" for header in headers], DATA_PORT)
    connected.ue.link_message(connected, b"\x09")
    assert connected.upper.calls == [
        ("downlink", 2, 9, True, [b"down"]),
        ("downlink", 1, 1, False, [b"down"]),
    ]
    assert connected.counters == {"dropped_bad_wlan": 3, "dropped_no_bearer": 3}
    assert [(drop["ue"], drop["why"]) for drop in connected.recording.drops] == [
        ("ue1", "the GRE header must have a key and nothing else"),
        ("ue1", "unknown message type 9 on the WLAN connection"),
    ]
