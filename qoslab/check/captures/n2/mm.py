"""Reading a UE's plain NAS messages for all but 5GSM: identities, keys and the fate of its PDU sessions."""

from contextlib import suppress
from functools import lru_cache

from proto5g.identity import Access, Guti, Plmn, STmsi
from proto5g.nas.mm import codec
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.identities import MobileIdentity, Suci
from proto5g.nas.mm.values import PayloadType, RegistrationType
from proto5g.ngap.ies import LOCATION
from proto5g.ngap.values import NrLocation
from proto5g.octets import DecodeError
from qoslab.check.captures.judging import checked_messages
from qoslab.check.captures.n2.directory import Directory, FollowedConnection
from qoslab.check.captures.observations import Signalled, UnreadableNas
from qoslab.check.captures.ordering import ResultQueue
from qoslab.check.captures.security.ciphering import HEADER_SIZE, TEST_MODE
from qoslab.check.captures.security.keyring import Keyring
from qoslab.check.captures.ue import FollowedUe

_OfService = mm.ServiceRequest | mm.ServiceAccept | mm.ServiceReject
_Deregistration = mm.DeregistrationRequest | mm.NetworkDeregistrationRequest

_CLOSE_TEST_LOOP = b"\x0f\x80"
_DL_TRANSPORT, _UL_TRANSPORT, _N1_SM = mm.DlNasTransport.code, mm.UlNasTransport.code, int(PayloadType.N1_SM)
_OF_INTEREST = frozenset(
    kind.code
    for kind in (
        *(
            mm.RegistrationRequest,
            mm.RegistrationAccept,
            mm.ServiceRequest,
            mm.ServiceAccept,
            mm.ServiceReject,
        ),
        *(mm.DeregistrationRequest, mm.NetworkDeregistrationRequest, mm.ConfigurationUpdateCommand),
        *(mm.DlNasTransport, mm.UlNasTransport),
        *(mm.IdentityResponse, mm.AuthenticationRequest, mm.SecurityModeCommand),
    )
)


@lru_cache(maxsize=64)
def _decode(plain: bytes) -> mm.MmMessage:
    # Some cores repeat the security header type inside the envelope.
    return codec.decode(plain[:1] + b"\0" + plain[2:])


def _if_readable(plain: bytes) -> mm.MmMessage | None:
    try:
        return _decode(plain)
    except DecodeError:
        return None


class MmFollower:
    def __init__(self, directory: Directory, keyring: Keyring, results: ResultQueue) -> None:
        self._directory = directory
        self._keyring = keyring
        self._results = results
        self._checked = {bytes([kind.code]) for kind in checked_messages(mm.MmMessage)}
        self._decoded = _OF_INTEREST | {code[0] for code in self._checked}

    def sender(self, initial: bytes, association: int, access: Access) -> FollowedUe:
        """Of an initial NAS message, whose identity is never ciphered (TS 24.501 4.4.6)."""
        message = _if_readable(initial[HEADER_SIZE:] if initial[1:2] > b"\0" else initial)
        identity: MobileIdentity | None = getattr(message, "identity", None)
        if isinstance(identity, Guti | STmsi):
            tmsi = int(identity.s_tmsi if isinstance(identity, Guti) else identity)
            if (ue := self._directory.by_tmsi(tmsi)) is None:
                self._directory.assign(ue := self._directory.new_ue(), tmsi)
            return ue
        supi = self._keyring.reveal(identity) if isinstance(identity, Suci) else None
        if (ue := self._directory.by_supi(supi or "", association, access)) is None:
            ue = self._directory.new_ue()
            if supi:
                self._directory.name(ue, supi)
        return ue

    def take(
        self,
        frame: int,
        time: float,
        connection: FollowedConnection,
        plain: bytes,
        protected: bytes,
        *,
        uplink: bool,
        with_n2: bool,
    ) -> None:
        ue = connection.ue
        if self._checked and plain[2:3] in self._checked and (message := _if_readable(plain)):
            self._results.report(Signalled(message, uplink), frame, ue.name)
        if len(plain) > 6 and plain[2] in (_DL_TRANSPORT, _UL_TRANSPORT):
            if plain[3] & 0x0F != _N1_SM:
                return
            if plain[2] == _DL_TRANSPORT:
                ue.downlink_transport(frame, time, connection.access, plain, with_n2=with_n2)
            else:
                ue.uplink_transport(frame, time, connection.access, plain)
        elif plain[0] == TEST_MODE:
            ue.looped |= plain.startswith(_CLOSE_TEST_LOOP)
        elif len(plain) < 3 or plain[0] != codec.DISCRIMINATOR or plain[2] in self._decoded:
            try:
                message = _decode(plain)
            except DecodeError as error:
                self._results.report_gap(UnreadableNas(error.text), frame, ue.name)
                return
            if not isinstance(message, _OfService):
                self._identities_and_keys(connection, message, protected)
            self._sessions(time, connection, message)

    def _identities_and_keys(
        self, connection: FollowedConnection, message: mm.MmMessage, protected: bytes
    ) -> None:
        ue = connection.ue
        match message:
            case mm.RegistrationRequest(identity=Suci(plmn=plmn)):
                ue.network = plmn
            case mm.RegistrationRequest(identity=Guti(guami)):
                ue.network = guami.plmn
            case mm.IdentityResponse(identity=Suci() as suci):
                ue.network = suci.plmn
                self._name(ue, self._keyring.reveal(suci))
            case (
                mm.RegistrationAccept(guti=Guti() as guti)
                | mm.ConfigurationUpdateCommand(guti=Guti() as guti)
            ):
                self._directory.assign(ue, int(guti.s_tmsi))
            case mm.AuthenticationRequest():
                ue.decipherer.challenged(message)
            case mm.SecurityModeCommand():
                networks = _serving_networks(connection) if self._keyring else []
                self._name(
                    ue,
                    ue.decipherer.secured(
                        message, protected, connection.access, self._keyring, ue.supi, networks
                    ),
                )

    def _name(self, ue: FollowedUe, supi: str | None) -> None:
        if supi:
            self._directory.name(ue, supi)

    def _sessions(self, time: float, connection: FollowedConnection, message: mm.MmMessage) -> None:
        ue, access = connection.ue, connection.access
        if isinstance(message, _Deregistration):
            ue.deregistered = True
            for each in Access:
                if message.deregistration_type & each:
                    ue.keep_only((), each, time)
        elif (
            isinstance(message, mm.RegistrationRequest)
            and message.registration_type & 7 == RegistrationType.INITIAL
        ):
            ue.deregistered, ue.fresh = False, True
            ue.keep_only((), access, time)
        elif (active := _session_status(connection, message)) is not None:
            ue.keep_only(active, access, time)


def _session_status(connection: FollowedConnection, message: mm.MmMessage) -> frozenset[int] | None:
    if isinstance(message, mm.InitialMessage) and message.container:
        message = (
            _if_readable(connection.ue.decipherer.open_container(message.container, connection.access))
            or message
        )
    return getattr(message, "session_status", None)


def _serving_networks(connection: FollowedConnection) -> list[Plmn]:
    """The cell's PLMN is the serving one. Over WLAN there is no cell, and the UE's own is the best guess."""
    networks = [connection.ue.network]
    with suppress(DecodeError):
        if isinstance(location := LOCATION.decode(connection.location), NrLocation):
            networks.insert(0, location.tai.plmn)
    return [plmn for plmn in dict.fromkeys(networks) if plmn]
