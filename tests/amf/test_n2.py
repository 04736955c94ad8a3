"""The AMF's end of N2, against a scripted access node."""

import random
from dataclasses import replace

import pytest
import trio

from proto5g.identity import Guami, Guti, Plmn, Snssai, STmsi, Tai
from proto5g.n2 import NgapCause
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.codec import decode, encode
from proto5g.nas.mm.values import NO_KEY, SWITCH_OFF, RegistrationType
from proto5g.nas.protection import NasDirection, SecurityContext, SecurityHeader, read_envelope
from proto5g.ngap import codec
from proto5g.ngap import messages as ngap
from proto5g.ngap.values import GnbId, NrLocation, PlmnSlices, TrackingArea, UeIds
from runtime5g.links import Transport
from runtime5g.settings.values import TEST_PLMN, TEST_SUPI
from runtime5g.trace import Layer, Node
from tests.support.mobility import KEY, running, settle
from ue.mm.settings import MobilitySettings
from ue.mm.usim import Usim

LOCATION = NrLocation(Tai(TEST_PLMN, 2), 0x20)
OTHER_SUPI = "imsi-001010000000002"


def registration_request(identity):
    return mm.RegistrationRequest(
        registration_type=RegistrationType.INITIAL,
        ksi=NO_KEY,
        identity=identity,
        security_capability=b"\xf0\xf0",
    )


class Peer:
    def __init__(self, rig):
        self.inbox = []
        rig.service(Node.GNB)[1].connect(Transport.SCTP, ("127.0.0.5", 38412), self)

    def link_up(self, link):
        self.link = link

    def link_message(self, link, message):
        self.inbox.append(codec.decode(message))

    def link_down(self, link):
        pass

    async def say(self, message):
        """The AMF's answers."""
        await settle()
        self.inbox.clear()
        self.link.send(message if isinstance(message, bytes) else codec.encode(message))
        await settle()
        return list(self.inbox)

    async def set_up(self, plmn=TEST_PLMN):
        area = TrackingArea(2, (PlmnSlices(plmn, (Snssai(1),)),))
        return await self.say(ngap.NgSetupRequest(GnbId(plmn, 2), (area,), "scripted"))

    async def open(self, nas, ran_ue_id=1):
        octets = nas if isinstance(nas, bytes) else encode(nas)
        return await self.say(ngap.InitialUeMessage(ran_ue_id, octets, LOCATION))

    async def answer(self, to, nas):
        octets = nas if isinstance(nas, bytes) else encode(nas)
        return await self.say(ngap.UplinkNasTransport(to.amf_ue_id, to.ran_ue_id, octets, LOCATION))


async def peer_of(rig):
    peer = Peer(rig)
    assert isinstance((await peer.set_up())[0], ngap.NgSetupResponse)
    return peer


def connections(rig):
    return next(node.connections for node in rig.amf.access_nodes() if node.name == "scripted")


async def test_a_node_of_another_plmn_is_refused_and_may_bring_no_ue(autojump_clock):
    async with running() as rig:
        peer = Peer(rig)
        assert await peer.set_up(Plmn("999", "70")) == [
            ngap.NgSetupFailure(NgapCause("misc", "unknown-PLMN-or-SNPN"))
        ]
        assert [answer.name for answer in await peer.open(b"\x7e\x00\x41")] == ["ErrorIndication"]
        assert len(rig.amf.access_nodes()) == 2


async def test_paging_goes_only_to_nodes_of_the_ues_tracking_area(autojump_clock):
    async with running() as rig:
        peer = await peer_of(rig)
        await rig.with_session(idle=True)
        peer.inbox.clear()
        assert (await rig.outcome(rig.amf.page, TEST_SUPI)).completed
        assert peer.inbox == []


@pytest.mark.parametrize(("named", "left"), [((), 0), ((UeIds(None, 2),), 1), ((UeIds(99),), 2)])
async def test_ng_reset_ends_the_connections_that_it_names(autojump_clock, named, left):
    async with running() as rig:
        peer = await peer_of(rig)
        for ran_ue_id in (1, 2):
            await peer.open(
                registration_request(Usim(TEST_SUPI, MobilitySettings()).suci(TEST_PLMN)), ran_ue_id
            )
        assert await peer.say(ngap.NgReset(connections=named)) == [ngap.NgResetAcknowledge(named)]
        assert connections(rig) == len(rig.amf_service.timers) == left


async def test_one_node_cannot_end_the_connections_of_another(autojump_clock):
    async with running() as rig:
        await rig.with_session()
        peer, theirs = await peer_of(rig), rig.gnb.ues()[0]
        unknown = NgapCause("radioNetwork", "unknown-local-UE-NGAP-ID")
        ids = (theirs.amf_ue_id, theirs.ran_ue_id)
        assert await peer.say(ngap.UeContextReleaseRequest(*ids)) == [ngap.ErrorIndication(unknown, *ids)]
        assert await peer.say(ngap.ErrorIndication(unknown, *ids)) == []
        assert rig.view().ready

        rig.gnb.send(ngap.ErrorIndication(unknown, *ids))
        await settle()
        assert (rig.view().connected, rig.smf.sessions) == (False, {KEY: False})


async def test_a_message_that_crosses_the_release_of_its_connection_is_only_counted(autojump_clock):
    async with running() as rig:
        peer = await peer_of(rig)
        (release,) = await peer.open(b"\x7e")
        assert await peer.answer(release.ids, mm.RegistrationComplete()) == []
        assert rig.amf_service.counters["ngap_crossing_release"] == 1


async def test_an_unknown_guti_is_asked_for_its_suci_until_t3570_gives_up(autojump_clock):
    async with running() as rig:
        peer = await peer_of(rig)
        await peer.open(registration_request(Guti(Guami(TEST_PLMN, 9, 9, 9), 9)))
        await trio.sleep(59)
        assert rig.times(mm.IdentityRequest) == [0, 6, 12, 18, 24]
        assert (peer.inbox[-1].name, connections(rig)) == ("UEContextReleaseCommand", 1)
        await trio.sleep(2)
        assert connections(rig) == 0


async def test_a_replayed_service_request_takes_no_connection(autojump_clock):
    async with running() as rig:
        await rig.with_session(idle=True)
        await rig.outcome(rig.mobility.request_user_plane, [1])
        recorded = rig.ngap(ngap.InitialUeMessage)[0].nas
        peer = await peer_of(rig)
        assert [answer.name for answer in await peer.open(recorded)] == ["UEContextReleaseCommand"]
        assert rig.amf_service.counters["dropped_nas_replayed"] == 1
        (reject,) = await peer.open(recorded[:2] + bytes(4) + recorded[6:], ran_ue_id=2)
        assert decode(reject.nas) == mm.ServiceReject(cause=9)
        assert rig.view().active_psis == (1,)


async def test_one_subscribers_authentication_never_counts_for_another(autojump_clock):
    async with running() as rig:
        await rig.with_session()
        peer, usim = await peer_of(rig), Usim(OTHER_SUPI, MobilitySettings())
        (first,) = await peer.open(registration_request(usim.suci(TEST_PLMN)))
        challenge = decode(first.nas)
        res_star, k_amf = usim.answer(challenge.rand, challenge.autn, challenge.abba, TEST_PLMN)
        (command,) = await peer.answer(first, mm.AuthenticationResponse(res_star=res_star))
        assert read_envelope(command.nas).header is SecurityHeader.INTEGRITY_NEW_CONTEXT

        guti = rig.amf.ue(TEST_SUPI).guti
        await peer.answer(
            first, mm.DeregistrationRequest(deregistration_type=SWITCH_OFF | 1, ksi=0, identity=guti)
        )
        complete = SecurityContext(challenge.ksi, k_amf, 2, 0).protect(
            encode(mm.SecurityModeComplete()),
            rig.view().access,
            NasDirection.UPLINK,
            SecurityHeader.CIPHERED_NEW_CONTEXT,
        )
        await peer.answer(first, complete)
        assert (rig.view().node, rig.view().active_psis) == ("qoslab-gnb", (1,))


async def test_mutated_signalling_harms_no_other_ue_and_leaves_nothing_behind(autojump_clock):
    chance = random.Random(1)
    async with running() as rig:
        await rig.register()
        rig.ue.establish()
        await settle()
        heard = [event.octets for event in rig.messages(Layer.NGAP)]
        opening = rig.ngap(ngap.InitialUeMessage)[0]
        nas = [event.octets for event in rig.messages(Layer.NAS)]
        peer = await peer_of(rig)
        for number in range(600):
            octets = bytearray(chance.choice(heard if number % 2 else nas))
            octets[chance.randrange(len(octets))] = chance.randrange(256)
            if number % 2 == 0:
                octets = codec.encode(replace(opening, ran_ue_id=number % 50, nas=bytes(octets)))
            await peer.say(bytes(octets))
        await trio.sleep(100)
        assert rig.amf_service.counters["dropped_bad_ngap"]
        assert rig.amf_service.counters["dropped_bad_nas"]
        assert rig.view().active_psis == (1,)
        assert sum(node.connections for node in rig.amf.access_nodes()) == 1
        assert len(rig.amf_service.timers) == 0


@pytest.mark.parametrize("starts_over", [False, True])
async def test_an_unknown_ue_may_start_over_on_the_connection_of_its_reject(autojump_clock, starts_over):
    async with running() as rig:
        peer = await peer_of(rig)
        (reject,) = await peer.open(mm.ServiceRequest(ksi=0, service_type=0, identity=STmsi(1, 1, 9)))
        if starts_over:
            await peer.answer(
                reject, registration_request(Usim(TEST_SUPI, MobilitySettings()).suci(TEST_PLMN))
            )
        await trio.sleep(1)
        assert peer.inbox[-1].name == ("DownlinkNASTransport" if starts_over else "UEContextReleaseCommand")
        assert bool(rig.nas(mm.AuthenticationRequest)) is starts_over


async def test_a_protected_update_that_names_no_key_is_judged_by_its_mac(autojump_clock, monkeypatch):
    async with running() as rig:
        await rig.with_session(idle=True)
        monkeypatch.setattr("ue.mm.connection.encode", lambda message: encode(without_key(message)))
        assert (await rig.outcome(rig.mobility.update_registration, rig.view().access)).completed
        assert rig.nas(mm.RegistrationRequest)[0].ksi == NO_KEY
        assert rig.nas(mm.AuthenticationRequest) == []


def without_key(message):
    return replace(message, ksi=NO_KEY) if isinstance(message, mm.RegistrationRequest) else message
