"""The WLAN gateway with our UE below it."""

import random

import trio

from proto5g import wlan
from proto5g.ngap import messages as ngap
from proto5g.ngap.values import N3iwfId, WlanLocation
from runtime5g.links import Transport
from runtime5g.trace import Node, Packet, Point
from tests.support.access import NAS, mutated, session, settle

GATEWAY = ("127.0.0.9", wlan.PORT)


async def test_it_is_an_n3iwf_that_carries_nas_and_marked_packets(rig, autojump_clock):
    await rig.start_gateway()
    ue = await rig.active_ue(session(1, 1))
    rig.core.modify(ue.ids, 1, add=[7], nas=NAS + b"command")
    await settle()
    ue.access.send_nas(NAS + b"complete")
    assert ue.access.send_packets(1, 7, [b"up"])
    rig.core.downlink(ue.ids, 1, 7, [b"down"], rqi=True)
    await settle()
    assert isinstance(rig.core.got[0].node, N3iwfId)
    (uplink,) = rig.core.all(ngap.UplinkNasTransport)
    assert (uplink.nas, type(uplink.location)) == (NAS + b"complete", WlanLocation)
    assert ue.nas == [NAS, NAS + b"command"]
    assert (rig.core.uplink, ue.packets) == ([(1, 7, b"up")], [(1, 7, True, b"down")])
    seen = [event for event in rig.events if isinstance(event, Packet) and event.point is Point.RADIO]
    assert [(event.node, event.qfi, event.drb) for event in seen] == [(Node.GATEWAY, 7, None)] * 2
    assert (trio.current_time(), rig.running_timers()) == (0, 0)


async def test_a_released_session_carries_nothing(rig, autojump_clock):
    await rig.start_gateway()
    ue = await rig.active_ue(session(1, 1))
    rig.core.release_session(ue.ids, 1)
    await settle()
    assert not ue.access.send_packets(1, 1, [b"up"])
    assert len(rig.node.n3) == 0


async def test_the_release_of_an_old_connection_does_not_end_the_new(rig, autojump_clock):
    await rig.start_gateway()
    ue = await rig.active_ue()
    rig.core.send(ngap.UeContextReleaseCommand(ue.ids))
    ue.connect()
    await settle()
    assert ue.events[-1] == "connected"
    assert [view.ran_ue_id for view in rig.node.ues()] == [2]


async def test_the_ue_comes_back_after_the_gateway_loses_its_amf(rig, autojump_clock):
    await rig.start_gateway()
    ue = await rig.active_ue(session(1, 1))
    rig.core.link.close()
    await trio.sleep(3)
    assert (ue.events[-2:], rig.node.ues()) == (["lost", "found 001/01 1"], [])


async def test_garbage_is_counted_and_harms_no_ue(rig, autojump_clock):
    await rig.start_gateway()
    ue = await rig.active_ue(session(1, 1))
    seeded = random.Random(24502)

    class Stranger:
        def link_up(self, link):
            for _ in range(300):
                link.send(mutated(seeded, wlan.encode(wlan.Open(1, 1, "mo-Data", None, NAS))))

        def link_message(self, link, message):
            pass

    network = rig.networks[Node.AMF]
    network.connect(Transport.TCP, GATEWAY, Stranger())
    port = network.bind(("127.0.0.66", 1), lambda _datagrams, _source: None)
    port.send([mutated(seeded, wlan.data_header(1, 1)) for _ in range(300)], GATEWAY)
    ue.access.send_packets(1, 1, [b"still here"])
    await settle()
    assert rig.counters(Node.GATEWAY)["dropped_bad_wlan"] > 100
    assert rig.core.uplink == [(1, 1, b"still here")]
