"""The procedures that the network starts (TS 24.501 5.4): authentication, security mode and the like."""

from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.causes import Cause, describe_cause
from proto5g.nas.mm.codec import decode, encode
from proto5g.nas.mm.identities import EquipmentIdentity, MobileIdentity, OtherIdentity
from proto5g.nas.mm.values import (
    ACKNOWLEDGE,
    REGISTER_AGAIN,
    RETRANSMIT_INITIAL,
    IdentityType,
    RegistrationType,
    security_capability,
)
from proto5g.nas.protection import Direction, Envelope, Header, ReplayError, SecurityContext, SecurityError
from runtime5g.outcome import Outcome, Status
from ue.mm import registration
from ue.mm.entity import Challenge, MmEntity
from ue.mm.usim import ChallengeRefused


def authenticate(entity: MmEntity, request: mm.AuthenticationRequest) -> None:
    """5.4.1.3.3, 5.4.1.3.6."""
    terminal, connection = entity.terminal, entity.connection
    if request.rand is None or request.autn is None:
        terminal.context.log.warning("the network asks for EAP, and only 5G-AKA is built", ue=terminal.supi)
        connection.send(mm.MmStatus(cause=Cause.CONDITIONAL_IE_ERROR))
        return
    # A resent challenge must not reach the USIM, which would find its SQN used.
    if entity.challenge is None or entity.challenge.rand != request.rand:
        if connection.security and connection.security.ksi == request.ksi:
            connection.send(mm.AuthenticationFailure(cause=Cause.NGKSI_ALREADY_IN_USE))
            return
        assert entity.cell
        try:
            res_star, k_amf = terminal.usim.answer(request.rand, request.autn, request.abba, entity.cell.plmn)
        except ChallengeRefused as refusal:
            if refusal.cause is not Cause.SYNCH_FAILURE:
                why = describe_cause(refusal.cause)
                terminal.context.log.warning("the network failed authentication", ue=terminal.supi, why=why)
            connection.send(mm.AuthenticationFailure(cause=refusal.cause, auts=refusal.auts))
            return
        entity.challenge = Challenge(request.rand, request.ksi, res_star, k_amf)
    connection.send(mm.AuthenticationResponse(res_star=entity.challenge.res_star))


def authentication_rejected(entity: MmEntity, _reject: mm.AuthenticationReject) -> None:
    """5.4.1.3.5."""
    why = "AUTHENTICATION REJECT: check the key and OP or OPc on both sides"
    registration.give_up(entity, Outcome(Status.REJECTED, why))
    entity.await_release()


def security_mode(entity: MmEntity, envelope: Envelope) -> None:
    """5.4.2.3. The command is checked with the context that it names, so it comes here still protected."""
    connection, settings = entity.connection, entity.terminal.settings
    command = decode(envelope.payload)
    if not isinstance(command, mm.SecurityModeCommand):
        raise SecurityError("only SECURITY MODE COMMAND may announce a new context")
    try:
        security = _named_context(entity, command)
        security.unprotect(envelope, entity.access, Direction.DOWNLINK)
    except ReplayError:
        raise
    except SecurityError:
        connection.send(mm.SecurityModeReject(cause=Cause.SECURITY_MODE_REJECTED))
        raise
    connection.record_received(envelope.payload)
    if command.replayed_capability != security_capability(settings.ciphering, settings.integrity):
        connection.send(mm.SecurityModeReject(cause=Cause.UE_SECURITY_CAPABILITIES_MISMATCH))
        return
    connection.security, connection.secure, entity.challenge = security, True, None
    request = entity.request
    asked_again = (command.additional_information or 0) & RETRANSMIT_INITIAL
    went_in_clear = isinstance(request, mm.RegistrationRequest) and not request.has_key
    complete = mm.SecurityModeComplete(
        imeisv=EquipmentIdentity(settings.imeisv) if command.imeisv_request == 1 else None,
        container=encode(request) if request and (asked_again or went_in_clear) else None,
    )
    connection.send(complete, Header.CIPHERED_NEW_CONTEXT)


def _named_context(entity: MmEntity, command: mm.SecurityModeCommand) -> SecurityContext:
    settings, current = entity.terminal.settings, entity.connection.security
    ciphering, integrity = command.ciphering, command.integrity
    if integrity == 0 or integrity not in settings.integrity or ciphering not in settings.ciphering:
        raise SecurityError(f"NIA{integrity} with NEA{ciphering} is not acceptable")
    if entity.challenge and entity.challenge.ksi == command.ksi:
        return SecurityContext(command.ksi, entity.challenge.k_amf, integrity, ciphering)
    if current and current.ksi == command.ksi:
        return current.with_algorithms(integrity, ciphering)
    raise SecurityError(f"ngKSI {command.ksi} names no key")


def identify(entity: MmEntity, request: mm.IdentityRequest) -> None:
    """5.4.3.3."""
    entity.connection.send(mm.IdentityResponse(identity=_identity(entity, request.identity_type)))


def _identity(entity: MmEntity, kind: int) -> MobileIdentity:
    terminal = entity.terminal
    imeisv = terminal.settings.imeisv
    match kind:
        case IdentityType.SUCI | IdentityType.NONE if entity.cell:
            return terminal.usim.suci(entity.cell.plmn)
        case IdentityType.IMEISV:
            return EquipmentIdentity(imeisv)
        case IdentityType.IMEI:
            return EquipmentIdentity(imeisv[:14] + "0")  # TS 23.003 6.2.1: the check digit is sent as zero.
        case IdentityType.GUTI if terminal.guti:
            return terminal.guti
        case IdentityType.S_TMSI if terminal.guti:
            return terminal.guti.s_tmsi
    return OtherIdentity(bytes([IdentityType.NONE]))


def update_configuration(entity: MmEntity, command: mm.ConfigurationUpdateCommand) -> None:
    """5.4.4.3."""
    terminal = entity.terminal
    terminal.guti = command.guti or terminal.guti
    entity.tracking_areas = command.tracking_areas or entity.tracking_areas
    entity.allowed_slices = command.allowed_nssai or entity.allowed_slices
    indication = command.indication or 0
    if indication & ACKNOWLEDGE:
        entity.connection.send(mm.ConfigurationUpdateComplete())
    if indication & REGISTER_AGAIN and entity.registered:
        entity.update_due = RegistrationType.MOBILITY


def status_received(entity: MmEntity, status: mm.MmStatus) -> None:
    """5.4.6.2: it changes no state."""
    terminal = entity.terminal
    terminal.context.log.warning("5GMM STATUS", ue=terminal.supi, cause=describe_cause(status.cause))
