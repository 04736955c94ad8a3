"""One 5GSM message of each type, with every kind of operation and packet filter component."""

from ipaddress import IPv4Address

from proto5g.identity import SessionType, Snssai
from proto5g.nas.pco import Container
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.values import Capability, PduAddress
from proto5g.qos.bearers import BearerOp, BearerOperation, TftFilter, TftOp, TftOperation
from proto5g.qos.flows import Ambr, FlowOp, FlowOperation, QosFlow
from proto5g.qos.notation import parse_filter
from proto5g.qos.rules import RuleOp, RuleOperation

FILTER_TEXTS = (
    "uplink udp remote 192.0.2.0/24 port 5000-5010",
    "downlink local 10.45.0.2 port 53 remote port 7 tos 0xb8/0xfc",
    "bidirectional remote 2001:db8::/32 local 2001:db8:45::1 port 1-2 flow-label 0xabcde",
    "uplink esp spi 0x01020304",
    "uplink dst-mac 02:00:00:00:00:01 src-mac 02:00:00:00:00:02 "
    "c-vid 100 s-vid 200 c-pcp 5/1 s-pcp 3 ethertype 0x88f7",
    "uplink dst-mac 02:00:00:00:00:01-02:00:00:00:00:09 src-mac 04:00:00:00:00:01-04:00:00:00:00:09",
)
FILTERS = tuple(parse_filter(text, number) for number, text in enumerate(FILTER_TEXTS, 1))
_EAP = bytes.fromhex("0101000501")
_DEVICE_ID = bytes.fromhex("100141")

COMMAND = sm.ModificationCommand(
    1,
    0,
    cause=39,
    ambr=Ambr(70 * 10**6, 2 * 10**9),
    rq_timer=60.0,
    always_on=False,
    qos_rules=(
        RuleOperation(RuleOp.CREATE, 3, 10, 7, FILTERS[:5]),
        RuleOperation(RuleOp.DELETE, 4),
        RuleOperation(RuleOp.ADD_FILTERS, 5, 11, 8, FILTERS[:1]),
        RuleOperation(RuleOp.REPLACE_FILTERS, 6, 12, 9, FILTERS[3:4]),
        RuleOperation(RuleOp.DELETE_FILTERS, 7, 13, 10, filter_ids=(2, 9)),
        RuleOperation(RuleOp.MODIFY, 1, 255, 1, default=True),
    ),
    eps_bearers=(
        BearerOperation(
            BearerOp.CREATE, 6, ((1, b"\x09"),), TftOperation(TftOp.CREATE, (TftFilter(FILTERS[0], 33),))
        ),
        BearerOperation(BearerOp.DELETE, 7),
    ),
    qos_flows=(
        FlowOperation(FlowOp.CREATE, QosFlow(7, 1, 64_000, 32_000, 128_000, 10**8, 2000, 6)),
        FlowOperation(FlowOp.DELETE, QosFlow(8)),
        FlowOperation(FlowOp.MODIFY, QosFlow(9, 8), e_bit=False),
    ),
    pco=(Container(0x1E, b"\x00\x19"),),
)
ACCEPT = sm.EstablishmentAccept(
    1,
    1,
    SessionType.IPV4V6,
    3,
    (RuleOperation(RuleOp.CREATE, 1, 255, 1, (parse_filter("match-all"),), default=True),),
    Ambr(10**6, 10**7),
    address=PduAddress(IPv4Address("10.45.0.2"), bytes(7) + b"\x02"),
    snssai=Snssai(1, 0x0A0B0C),
    always_on=True,
    pco=(Container(0x0D, bytes([192, 0, 2, 53])),),
    dnn="internet.example",
    plmn_rate_control=b"\x00\x10",
)
SAMPLES = (
    sm.EstablishmentRequest(1, 1, b"\xff\xff", SessionType.IPV6, 2, Capability.REFLECTIVE_QOS, 1024, True),
    ACCEPT,
    sm.EstablishmentReject(1, 1, 68, 120, 0b011, congestion_reattempt=1, reattempt=2),
    sm.AuthenticationCommand(1, 0, _EAP),
    sm.AuthenticationComplete(1, 0, _EAP),
    sm.AuthenticationResult(1, 0, _EAP),
    sm.ModificationRequest(
        1,
        2,
        Capability(0),
        83,
        17,
        True,
        b"\xff\xff",
        (RuleOperation(1, 0, 5, 0, FILTERS[5:], segregation=True),),
    ),
    sm.ModificationReject(1, 2, 26, 30),
    COMMAND,
    sm.ModificationComplete(1, 0),
    sm.ModificationCommandReject(1, 0, 83),
    sm.ReleaseRequest(1, 3, 36),
    sm.ReleaseReject(1, 3, 43),
    sm.ReleaseCommand(1, 0, 26, 600, access_type=1),
    sm.ReleaseComplete(1, 0, 96),
    sm.SmStatus(1, 0, 43),
    sm.ServiceLevelAuthenticationCommand(1, 0, _DEVICE_ID),
    sm.ServiceLevelAuthenticationComplete(1, 0, _DEVICE_ID),
    sm.RemoteUeReport(1, 4),
    sm.RemoteUeReportResponse(1, 4),
)
