"""Our gNB and our UE, each with a scripted peer that behaves on the radio link as UERANSIM does."""

import trio

from proto5g.identity import STmsi
from proto5g.ngap import messages as ngap
from proto5g.radio import codec, rls, rrc
from runtime5g.settings.values import TEST_PLMN
from runtime5g.trace import Node
from tests.support.access import CELL, NAS, session, settle

OLD_VERSION = bytes([3, 2, 6])
STI = bytes.fromhex("3241098a57f8ef91")


class Peer:
    """Drops other versions, and fails the test on any of our additions to RLS."""

    def __init__(self, rig, address):
        self.port = rig.networks[Node.AMF].bind(address, self._received)
        self.got = []

    def send(self, body, to=CELL):
        if isinstance(body, rrc.RrcMessage):
            body = rls.Rrc(body.channel, codec.encode(body))
        self.port.send([rls.encode(OLD_VERSION, STI, body)], to)

    def _received(self, datagrams, source):
        for datagram in datagrams:
            frame = rls.decode(datagram)
            body = frame.body
            assert not isinstance(body, rls.Gone)
            assert not getattr(body, "serial", 0)
            assert rls.encode(frame.version, frame.sti, body) == datagram
            if frame.version == OLD_VERSION:
                self.take(
                    frame.sti,
                    codec.decode(body.channel, body.octets) if type(body) is rls.Rrc else body,
                    source,
                )

    def take(self, sti, message, source):
        self.got.append(message)


class ForeignGnb(Peer):
    def __init__(self, rig):
        super().__init__(rig, CELL)
        self.addresses, self.contexts = {}, set()

    def take(self, sti, message, source):
        match message:
            case rls.Heartbeat():
                self.send(rls.HeartbeatAck(), source)
                if sti not in self.addresses:
                    self.send(rrc.MIB(), source)
                    self.send(rrc.SIB1(TEST_PLMN, 1, 16), source)
                self.addresses[sti] = source
            case rrc.RRCSetupRequest() if sti in self.addresses and sti not in self.contexts:
                self.contexts.add(sti)
                self.send(rrc.RRCSetup(), source)
            case rls.Data():
                self.send(message, source)


async def foreign_ue(rig):
    await rig.start_gnb()
    ue = Peer(rig, ("127.0.0.1", 0))
    for message in (
        rls.Heartbeat(),
        rrc.RRCSetupRequest("mo-Data", 1),
        rrc.RRCSetupComplete(0, NAS, STmsi(1, 1, 1)),
    ):
        ue.send(message)
    await settle()
    rig.core.set_up_context(rig.latest_ids(), session(1, 5, 7, nas=NAS + b"accept"))
    await settle()
    return ue


async def test_ueransims_ue_gets_its_version_and_nas_with_no_reconfiguration(rig, autojump_clock):
    ue = await foreign_ue(rig)
    rig.core.modify(rig.latest_ids(), 1, add=[8], nas=NAS + b"command")
    await settle()
    assert ue.got == [
        *(rls.HeartbeatAck(), rrc.MIB(), rrc.SIB1(TEST_PLMN, 1, 16), rrc.RRCSetup()),
        *(rrc.DLInformationTransfer(NAS + tail) for tail in (b"", b"accept", b"command")),
    ]
    assert rig.core.all(ngap.InitialUeMessage)[0].s_tmsi == STmsi(1, 1, 1)
    assert len(rig.core.all(ngap.InitialContextSetupResponse | ngap.SessionModifyResponse)) == 2


async def test_its_uplink_gets_the_default_qfi_and_its_downlink_no_header(rig, autojump_clock):
    ue = await foreign_ue(rig)
    ue.send(rls.Data(1, b"up"))
    rig.core.downlink(rig.latest_ids(), 1, 7, [b"down"])
    await settle()
    assert (rig.core.uplink, ue.got[-1]) == ([(1, 5, b"up")], rls.Data(1, b"down"))


async def test_it_is_released_when_its_heartbeats_stop(rig, autojump_clock):
    await foreign_ue(rig)
    await trio.sleep(5.1)
    assert (len(rig.core.all(ngap.UeContextReleaseRequest)), rig.node.ues(), rig.running_timers()) == (
        1,
        [],
        0,
    )


async def test_our_ues_find_an_old_ueransim_gnb_and_each_take_a_port(rig, autojump_clock):
    ForeignGnb(rig)
    ues = [await rig.ue(), await rig.ue()]
    await trio.sleep(1.1)
    ues.append(await rig.ue())
    for number, ue in enumerate(ues):
        assert ue.access.is_foreign
        ue.connect()
        await settle()
        assert ue.access.send_packets(1, 9, [bytes([number])])
    await trio.sleep(30)
    assert [ue.packets for ue in ues] == [[(1, None, False, bytes([number]))] for number in range(3)]
    assert all(ue.events == ["found 001/01 1", "connected"] for ue in ues)


async def test_our_ue_starts_over_as_a_stranger_whom_the_old_release_misses(rig, autojump_clock):
    gnb = ForeignGnb(rig)
    ue = await rig.ue()
    await trio.sleep(1.1)
    ue.connect()
    await settle()
    (old,) = gnb.contexts
    ue.access.release()
    ue.connect()
    await settle()
    gnb.send(rrc.RRCRelease(), gnb.addresses[old])
    await settle()
    assert (ue.events[1:], len(gnb.contexts)) == (["connected", "connected"], 2)
