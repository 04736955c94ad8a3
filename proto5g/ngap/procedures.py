"""Which IEs each message has, and which messages each procedure has (TS 38.413 9.4.3, 9.4.4)."""

from dataclasses import dataclass
from typing import Any

from proto5g.ngap import ies, transfers
from proto5g.ngap import messages as m
from proto5g.ngap.layout import Ie, Layout, Syntax
from proto5g.ngap.values import Criticality

REJECT, IGNORE = Criticality.REJECT, Criticality.IGNORE
SECURITY_KEY_ID = 94


@dataclass(frozen=True, slots=True)
class Procedure:
    criticality: Criticality
    layouts: tuple[Layout[Any], ...]
    """By `Kind`."""


def _procedure(criticality: Criticality, *layouts: Layout[Any]) -> Procedure:
    return Procedure(criticality, layouts)


def _must(id: int, field: str, syntax: Syntax[Any], criticality: Criticality = REJECT) -> Ie:
    return Ie(id, field, syntax, criticality, mandatory=True)


def _may(id: int, field: str, syntax: Syntax[Any], criticality: Criticality = IGNORE) -> Ie:
    return Ie(id, field, syntax, criticality, mandatory=False)


_IDS = _must(10, "amf_ue_id", ies.AMF_UE_ID), _must(85, "ran_ue_id", ies.RAN_UE_ID)
_ANSWER_IDS = _must(10, "amf_ue_id", ies.AMF_UE_ID, IGNORE), _must(85, "ran_ue_id", ies.RAN_UE_ID, IGNORE)
_NAS = _must(38, "nas", ies.NAS_PDU)
_CAUSE = _must(15, "cause", ies.CAUSE, IGNORE)
_DIAGNOSTICS = _may(19, "diagnostics", ies.DIAGNOSTICS)
_NODE_NAME = _may(82, "node_name", ies.NODE_NAME)
_UE_AMBR = _may(110, "ue_ambr", ies.UE_AMBR)

PROCEDURES = {
    0: _procedure(
        REJECT,
        Layout(
            m.AmfConfigurationUpdate,
            _may(1, "amf_name", ies.AMF_NAME, REJECT),
            _may(96, "guamis", ies.GUAMIS, REJECT),
            _may(86, "capacity", ies.CAPACITY),
            _may(80, "plmns", ies.PLMNS, REJECT),
        ),
        Layout(m.AmfConfigurationUpdateAcknowledge),
        Layout(m.AmfConfigurationUpdateFailure, _CAUSE, _DIAGNOSTICS),
    ),
    4: _procedure(IGNORE, Layout(m.DownlinkNasTransport, *_IDS, _NAS)),
    9: _procedure(
        IGNORE,
        Layout(
            m.ErrorIndication,
            _may(10, "amf_ue_id", ies.AMF_UE_ID),
            _may(85, "ran_ue_id", ies.RAN_UE_ID),
            _may(15, "cause", ies.CAUSE),
            _DIAGNOSTICS,
        ),
    ),
    14: _procedure(
        REJECT,
        Layout(
            m.InitialContextSetupRequest,
            *_IDS,
            _may(110, "ue_ambr", ies.UE_AMBR, REJECT),
            _must(28, "guami", ies.GUAMI),
            _may(71, "sessions", transfers.TO_SET_UP, REJECT),
            _must(0, "allowed_slices", ies.ALLOWED_SLICES),
            _must(119, "capabilities", ies.CAPABILITIES),
            _must(SECURITY_KEY_ID, "security_key", ies.SECURITY_KEY),
            _may(38, "nas", ies.NAS_PDU),
        ),
        Layout(
            m.InitialContextSetupResponse,
            *_ANSWER_IDS,
            _may(72, "sessions", transfers.SET_UP),
            _may(55, "failed", transfers.NOT_SET_UP),
        ),
        Layout(
            m.InitialContextSetupFailure,
            *_ANSWER_IDS,
            _may(132, "failed", transfers.NOT_SET_UP),
            _CAUSE,
            _DIAGNOSTICS,
        ),
    ),
    15: _procedure(
        IGNORE,
        Layout(
            m.InitialUeMessage,
            _must(85, "ran_ue_id", ies.RAN_UE_ID),
            _NAS,
            _must(121, "location", ies.LOCATION),
            _must(90, "establishment_cause", ies.ESTABLISHMENT_CAUSE, IGNORE),
            _may(26, "s_tmsi", ies.S_TMSI, REJECT),
            _may(112, "context_requested", ies.CONTEXT_REQUEST),
        ),
    ),
    19: _procedure(
        IGNORE, Layout(m.NasNonDeliveryIndication, *_IDS, _must(38, "nas", ies.NAS_PDU, IGNORE), _CAUSE)
    ),
    20: _procedure(
        REJECT,
        Layout(m.NgReset, _CAUSE, _must(88, "connections", ies.RESET_TYPE)),
        Layout(m.NgResetAcknowledge, _may(111, "connections", ies.CONNECTIONS)),
    ),
    21: _procedure(
        REJECT,
        Layout(
            m.NgSetupRequest,
            _must(27, "node", ies.NODE),
            _NODE_NAME,
            _must(102, "areas", ies.AREAS),
            _must(21, "paging_drx", ies.PAGING_DRX, IGNORE),
        ),
        Layout(
            m.NgSetupResponse,
            _must(1, "amf_name", ies.AMF_NAME),
            _must(96, "guamis", ies.GUAMIS),
            _must(86, "capacity", ies.CAPACITY, IGNORE),
            _must(80, "plmns", ies.PLMNS),
        ),
        Layout(m.NgSetupFailure, _CAUSE, _may(107, "time_to_wait", ies.TIME_TO_WAIT), _DIAGNOSTICS),
    ),
    24: _procedure(
        IGNORE,
        Layout(
            m.Paging,
            _must(115, "s_tmsi", ies.PAGING_IDENTITY, IGNORE),
            _must(103, "tais", ies.PAGING_TAIS, IGNORE),
        ),
    ),
    26: _procedure(
        REJECT,
        Layout(m.SessionModifyRequest, *_IDS, _must(64, "sessions", transfers.TO_MODIFY)),
        Layout(
            m.SessionModifyResponse,
            *_ANSWER_IDS,
            _may(65, "sessions", transfers.MODIFIED),
            _may(54, "failed", transfers.NOT_MODIFIED),
        ),
    ),
    28: _procedure(
        REJECT,
        Layout(
            m.SessionReleaseCommand,
            *_IDS,
            _may(38, "nas", ies.NAS_PDU),
            _must(79, "sessions", transfers.TO_RELEASE),
        ),
        Layout(m.SessionReleaseResponse, *_ANSWER_IDS, _must(70, "sessions", transfers.RELEASED, IGNORE)),
    ),
    29: _procedure(
        REJECT,
        Layout(
            m.SessionSetupRequest,
            *_IDS,
            _may(38, "nas", ies.NAS_PDU, REJECT),
            _must(74, "sessions", transfers.TO_SET_UP),
            _UE_AMBR,
        ),
        Layout(
            m.SessionSetupResponse,
            *_ANSWER_IDS,
            _may(75, "sessions", transfers.SET_UP),
            _may(58, "failed", transfers.NOT_SET_UP),
        ),
    ),
    35: _procedure(
        REJECT,
        Layout(
            m.RanConfigurationUpdate,
            _NODE_NAME,
            _may(102, "areas", ies.AREAS, REJECT),
            _may(21, "paging_drx", ies.PAGING_DRX),
        ),
        Layout(m.RanConfigurationUpdateAcknowledge),
        Layout(m.RanConfigurationUpdateFailure, _CAUSE, _DIAGNOSTICS),
    ),
    40: _procedure(
        REJECT,
        Layout(
            m.UeContextModificationRequest,
            *_IDS,
            _may(SECURITY_KEY_ID, "security_key", ies.SECURITY_KEY, REJECT),
            _UE_AMBR,
            _may(119, "capabilities", ies.CAPABILITIES, REJECT),
            _may(40, "new_amf_ue_id", ies.AMF_UE_ID, REJECT),
        ),
        Layout(m.UeContextModificationResponse, *_ANSWER_IDS),
        Layout(m.UeContextModificationFailure, *_ANSWER_IDS, _CAUSE, _DIAGNOSTICS),
    ),
    41: _procedure(
        REJECT,
        Layout(m.UeContextReleaseCommand, _must(114, "ids", ies.UE_IDS), _CAUSE),
        Layout(m.UeContextReleaseComplete, *_ANSWER_IDS, _may(60, "psis", transfers.SESSION_IDS, REJECT)),
    ),
    42: _procedure(
        IGNORE,
        Layout(m.UeContextReleaseRequest, *_IDS, _may(133, "psis", transfers.SESSION_IDS, REJECT), _CAUSE),
    ),
    46: _procedure(
        IGNORE, Layout(m.UplinkNasTransport, *_IDS, _NAS, _must(121, "location", ies.LOCATION, IGNORE))
    ),
}
"""By procedure code."""
