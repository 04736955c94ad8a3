"""The 5GSM messages of Release 17, each as its table in TS 24.501 8.3.

An IE that is absent is None, and a list IE that is present but empty is `()`. Timers are in seconds.
"""

from dataclasses import dataclass
from typing import ClassVar

from proto5g.identity import SessionType, Snssai
from proto5g.nas.ies import NasMessage, half, half_tv, lv, lv_e, tlv, tlv_e, tv, v
from proto5g.nas.pco import DOWNLINK_PCO, UPLINK_PCO, Pco
from proto5g.nas.sm.values import (
    AMBR,
    CAPABILITY,
    CAUSE,
    EPS_BEARERS,
    FULL_DATA_RATE,
    MAX_FILTERS,
    PDU_ADDRESS,
    QOS_FLOWS,
    QOS_RULES,
    SESSION_TYPE,
    SSC_MODE,
    Capability,
    PduAddress,
)
from proto5g.nas.values import (
    DNN,
    FLAG,
    GPRS_TIMER,
    GPRS_TIMER_3,
    OCTETS,
    SNSSAI,
    THREE_BITS,
    octets,
    unsigned,
)
from proto5g.qos.bearers import BearerOperation
from proto5g.qos.flows import Ambr, FlowOperation
from proto5g.qos.rules import RuleOperation

NO_PTI = 0
RESERVED_PTI = 255
PSIS = range(1, 16)
"""The assigned PDU session identities (TS 24.007 11.2.3.1b)."""

_EAP = octets(4)


@dataclass(frozen=True, slots=True)
class SmMessage(NasMessage):
    TYPE: ClassVar[int]
    NAME: ClassVar[str]

    psi: int
    pti: int


@dataclass(frozen=True, slots=True)
class EstablishmentRequest(SmMessage):
    TYPE = 0xC1
    NAME = "PDU SESSION ESTABLISHMENT REQUEST"

    integrity_rate: bytes = v(OCTETS, 2, default=FULL_DATA_RATE)
    session_type: SessionType | None = half_tv(0x9, SESSION_TYPE)
    ssc_mode: int | None = half_tv(0xA, SSC_MODE)
    capability: Capability | None = tlv(0x28, CAPABILITY)
    max_filters: int | None = tv(0x55, MAX_FILTERS, 2)
    always_on_requested: bool | None = half_tv(0xB, FLAG)
    dn_request: bytes | None = tlv(0x39, OCTETS)
    pco: Pco | None = tlv_e(0x7B, UPLINK_PCO)
    ip_header_compression: bytes | None = tlv(0x66, OCTETS)
    ds_tt_mac_address: bytes | None = tlv(0x6E, OCTETS)
    ds_tt_residence_time: bytes | None = tlv(0x6F, OCTETS)
    port_management: bytes | None = tlv_e(0x74, OCTETS)
    ethernet_header_compression: bytes | None = tlv(0x1F, OCTETS)
    suggested_interface_id: PduAddress | None = tlv(0x29, PDU_ADDRESS)
    service_level_aa: bytes | None = tlv_e(0x72, OCTETS)
    requested_mbs: bytes | None = tlv_e(0x70, OCTETS)
    session_pair_id: bytes | None = tlv(0x34, OCTETS)
    rsn: bytes | None = tlv(0x35, OCTETS)


@dataclass(frozen=True, slots=True)
class EstablishmentAccept(SmMessage):
    TYPE = 0xC2
    NAME = "PDU SESSION ESTABLISHMENT ACCEPT"

    session_type: SessionType = half(SESSION_TYPE)
    ssc_mode: int = half(SSC_MODE)
    qos_rules: tuple[RuleOperation, ...] = lv_e(QOS_RULES)
    ambr: Ambr = lv(AMBR)
    cause: int | None = tv(0x59, CAUSE)
    address: PduAddress | None = tlv(0x29, PDU_ADDRESS)
    rq_timer: float | None = tv(0x56, GPRS_TIMER)
    snssai: Snssai | None = tlv(0x22, SNSSAI)
    always_on: bool | None = half_tv(0x8, FLAG)
    eps_bearers: tuple[BearerOperation, ...] | None = tlv_e(0x75, EPS_BEARERS, 0x7F)
    eap: bytes | None = tlv_e(0x78, _EAP)
    qos_flows: tuple[FlowOperation, ...] | None = tlv_e(0x79, QOS_FLOWS)
    pco: Pco | None = tlv_e(0x7B, DOWNLINK_PCO)
    dnn: str | None = tlv(0x25, DNN)
    network_features: bytes | None = tlv(0x17, OCTETS)
    plmn_rate_control: bytes | None = tlv(0x18, OCTETS)
    atsss: bytes | None = tlv_e(0x77, OCTETS)
    control_plane_only: bool | None = half_tv(0xC, FLAG)
    ip_header_compression: bytes | None = tlv(0x66, OCTETS)
    ethernet_header_compression: bytes | None = tlv(0x1F, OCTETS)
    service_level_aa: bytes | None = tlv_e(0x72, OCTETS)
    received_mbs: bytes | None = tlv_e(0x71, OCTETS)


@dataclass(frozen=True, slots=True)
class EstablishmentReject(SmMessage):
    TYPE = 0xC3
    NAME = "PDU SESSION ESTABLISHMENT REJECT"

    cause: int = v(CAUSE)
    back_off: float | None = tlv(0x37, GPRS_TIMER_3)
    allowed_ssc_modes: int | None = half_tv(0xF, THREE_BITS)
    """Bit 1 for SSC mode 1, and so on."""
    eap: bytes | None = tlv_e(0x78, _EAP)
    congestion_reattempt: int | None = tlv(0x61, unsigned(mask=3))
    pco: Pco | None = tlv_e(0x7B, DOWNLINK_PCO)
    reattempt: int | None = tlv(0x1D, unsigned(mask=3))
    service_level_aa: bytes | None = tlv_e(0x72, OCTETS)


@dataclass(frozen=True, slots=True)
class AuthenticationCommand(SmMessage):
    TYPE = 0xC5
    NAME = "PDU SESSION AUTHENTICATION COMMAND"

    eap: bytes = lv_e(_EAP)
    pco: Pco | None = tlv_e(0x7B, DOWNLINK_PCO)


@dataclass(frozen=True, slots=True)
class AuthenticationComplete(SmMessage):
    TYPE = 0xC6
    NAME = "PDU SESSION AUTHENTICATION COMPLETE"

    eap: bytes = lv_e(_EAP)
    pco: Pco | None = tlv_e(0x7B, UPLINK_PCO)


@dataclass(frozen=True, slots=True)
class AuthenticationResult(SmMessage):
    TYPE = 0xC7
    NAME = "PDU SESSION AUTHENTICATION RESULT"

    eap: bytes | None = tlv_e(0x78, _EAP)
    pco: Pco | None = tlv_e(0x7B, DOWNLINK_PCO)


@dataclass(frozen=True, slots=True)
class ModificationRequest(SmMessage):
    TYPE = 0xC9
    NAME = "PDU SESSION MODIFICATION REQUEST"

    capability: Capability | None = tlv(0x28, CAPABILITY)
    cause: int | None = tv(0x59, CAUSE)
    max_filters: int | None = tv(0x55, MAX_FILTERS, 2)
    always_on_requested: bool | None = half_tv(0xB, FLAG)
    integrity_rate: bytes | None = tv(0x13, OCTETS, 2)
    qos_rules: tuple[RuleOperation, ...] | None = tlv_e(0x7A, QOS_RULES)
    qos_flows: tuple[FlowOperation, ...] | None = tlv_e(0x79, QOS_FLOWS)
    eps_bearers: tuple[BearerOperation, ...] | None = tlv_e(0x75, EPS_BEARERS, 0x7F)
    pco: Pco | None = tlv_e(0x7B, UPLINK_PCO)
    port_management: bytes | None = tlv_e(0x74, OCTETS)
    ip_header_compression: bytes | None = tlv(0x66, OCTETS)
    ethernet_header_compression: bytes | None = tlv(0x1F, OCTETS)
    requested_mbs: bytes | None = tlv_e(0x70, OCTETS)
    service_level_aa: bytes | None = tlv_e(0x72, OCTETS)


@dataclass(frozen=True, slots=True)
class ModificationReject(SmMessage):
    TYPE = 0xCA
    NAME = "PDU SESSION MODIFICATION REJECT"

    cause: int = v(CAUSE)
    back_off: float | None = tlv(0x37, GPRS_TIMER_3)
    congestion_reattempt: int | None = tlv(0x61, unsigned(mask=3))
    pco: Pco | None = tlv_e(0x7B, DOWNLINK_PCO)
    reattempt: int | None = tlv(0x1D, unsigned(mask=3))


@dataclass(frozen=True, slots=True)
class ModificationCommand(SmMessage):
    TYPE = 0xCB
    NAME = "PDU SESSION MODIFICATION COMMAND"

    cause: int | None = tv(0x59, CAUSE)
    ambr: Ambr | None = tlv(0x2A, AMBR)
    rq_timer: float | None = tv(0x56, GPRS_TIMER)
    always_on: bool | None = half_tv(0x8, FLAG)
    qos_rules: tuple[RuleOperation, ...] | None = tlv_e(0x7A, QOS_RULES)
    eps_bearers: tuple[BearerOperation, ...] | None = tlv_e(0x75, EPS_BEARERS, 0x7F)
    qos_flows: tuple[FlowOperation, ...] | None = tlv_e(0x79, QOS_FLOWS)
    pco: Pco | None = tlv_e(0x7B, DOWNLINK_PCO)
    atsss: bytes | None = tlv_e(0x77, OCTETS)
    ip_header_compression: bytes | None = tlv(0x66, OCTETS)
    port_management: bytes | None = tlv_e(0x74, OCTETS)
    plmn_rate_control: bytes | None = tlv(0x1E, OCTETS)
    ethernet_header_compression: bytes | None = tlv(0x1F, OCTETS)
    received_mbs: bytes | None = tlv_e(0x71, OCTETS)
    service_level_aa: bytes | None = tlv_e(0x72, OCTETS)


@dataclass(frozen=True, slots=True)
class ModificationComplete(SmMessage):
    TYPE = 0xCC
    NAME = "PDU SESSION MODIFICATION COMPLETE"

    cause: int | None = tv(0x59, CAUSE)
    """Only version 15.3.0 has it."""
    pco: Pco | None = tlv_e(0x7B, UPLINK_PCO)
    port_management: bytes | None = tlv_e(0x74, OCTETS)


@dataclass(frozen=True, slots=True)
class ModificationCommandReject(SmMessage):
    TYPE = 0xCD
    NAME = "PDU SESSION MODIFICATION COMMAND REJECT"

    cause: int = v(CAUSE)
    pco: Pco | None = tlv_e(0x7B, UPLINK_PCO)


@dataclass(frozen=True, slots=True)
class ReleaseRequest(SmMessage):
    TYPE = 0xD1
    NAME = "PDU SESSION RELEASE REQUEST"

    cause: int | None = tv(0x59, CAUSE)
    pco: Pco | None = tlv_e(0x7B, UPLINK_PCO)


@dataclass(frozen=True, slots=True)
class ReleaseReject(SmMessage):
    TYPE = 0xD2
    NAME = "PDU SESSION RELEASE REJECT"

    cause: int = v(CAUSE)
    pco: Pco | None = tlv_e(0x7B, DOWNLINK_PCO)


@dataclass(frozen=True, slots=True)
class ReleaseCommand(SmMessage):
    TYPE = 0xD3
    NAME = "PDU SESSION RELEASE COMMAND"

    cause: int = v(CAUSE)
    back_off: float | None = tlv(0x37, GPRS_TIMER_3)
    eap: bytes | None = tlv_e(0x78, _EAP)
    congestion_reattempt: int | None = tlv(0x61, unsigned(mask=3))
    pco: Pco | None = tlv_e(0x7B, DOWNLINK_PCO)
    access_type: int | None = half_tv(0xD, unsigned(mask=3))
    service_level_aa: bytes | None = tlv_e(0x72, OCTETS)


@dataclass(frozen=True, slots=True)
class ReleaseComplete(SmMessage):
    TYPE = 0xD4
    NAME = "PDU SESSION RELEASE COMPLETE"

    cause: int | None = tv(0x59, CAUSE)
    pco: Pco | None = tlv_e(0x7B, UPLINK_PCO)


@dataclass(frozen=True, slots=True)
class SmStatus(SmMessage):
    TYPE = 0xD6
    NAME = "5GSM STATUS"

    cause: int = v(CAUSE)


@dataclass(frozen=True, slots=True)
class ServiceLevelAuthenticationCommand(SmMessage):
    TYPE = 0xD8
    NAME = "SERVICE-LEVEL AUTHENTICATION COMMAND"

    service_level_aa: bytes = lv_e(octets(3))


@dataclass(frozen=True, slots=True)
class ServiceLevelAuthenticationComplete(SmMessage):
    TYPE = 0xD9
    NAME = "SERVICE-LEVEL AUTHENTICATION COMPLETE"

    service_level_aa: bytes = lv_e(octets(3))


@dataclass(frozen=True, slots=True)
class RemoteUeReport(SmMessage):
    TYPE = 0xDA
    NAME = "REMOTE UE REPORT"

    connected: bytes | None = tlv_e(0x76, OCTETS)
    disconnected: bytes | None = tlv_e(0x70, OCTETS)


@dataclass(frozen=True, slots=True)
class RemoteUeReportResponse(SmMessage):
    TYPE = 0xDB
    NAME = "REMOTE UE REPORT RESPONSE"


UPLINK: tuple[type[SmMessage], ...] = (
    EstablishmentRequest,
    AuthenticationComplete,
    ModificationRequest,
    ModificationComplete,
    ModificationCommandReject,
    ReleaseRequest,
    ReleaseComplete,
    SmStatus,
    ServiceLevelAuthenticationComplete,
    RemoteUeReport,
)
DOWNLINK: tuple[type[SmMessage], ...] = (
    EstablishmentAccept,
    EstablishmentReject,
    AuthenticationCommand,
    AuthenticationResult,
    ModificationReject,
    ModificationCommand,
    ReleaseReject,
    ReleaseCommand,
    SmStatus,
    ServiceLevelAuthenticationCommand,
    RemoteUeReportResponse,
)
BY_TYPE = {message.TYPE: message for message in UPLINK + DOWNLINK}
