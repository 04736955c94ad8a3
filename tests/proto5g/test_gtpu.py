"""GTP-U, judged by tshark and by other people's captures."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

from proto5g import gtpu
from proto5g.n2 import Tunnel
from proto5g.octets import DecodeError
from tests.support import tshark

PACKET = bytes(IP(src="10.45.0.2", dst="192.0.2.9") / UDP(sport=40000, dport=9))
CONTAINER = "gtp.ext_hdr.pdu_ses_con"
OURS = [
    *gtpu.encode_g_pdus(0x1234, [PACKET], 63, uplink=True),
    *gtpu.encode_g_pdus(0xFFFFFFFF, [PACKET], 5, uplink=False, rqi=True),
    *gtpu.encode_g_pdus(1, [PACKET], None, uplink=False),
    gtpu.echo_response(0x102),
    gtpu.error_indication(Tunnel("192.0.2.7", 9)),
    gtpu.supported_extension_headers([0x85]),
]


def test_tshark_reads_what_we_encode(tmp_path):
    capture, link = tmp_path / "gtpu.pcap", Ether(src="2:0:0:0:0:1", dst="2:0:0:0:0:2") / IP()
    wrpcap(str(capture), [link / UDP(sport=2152, dport=2152) / each for each in OURS])
    names = ["gtp.message", "gtp.teid", f"{CONTAINER}.pdu_type", f"{CONTAINER}.qos_flow_id"]
    names += ["gtp.ext_hdr.pdu_ses_cont.rqi", "gtp.seq_number", "gtp.teid_data", "gtp.gsn_ipv4"]
    assert [" ".join(filter(None, row)) for row in tshark.fields(capture, "gtp", *names)] == [
        "0xff 0x00001234 1 63",
        "0xff 0xffffffff 0 5 1",
        "0xff 0x00000001",
        "0x02 0x00000000 0x0102",
        "0x1a 0x00000000 0x0000 0x00000009 192.0.2.7",
        "0x1f 0x00000000 0x0000",
    ]
    assert tshark.malformed(capture) == []


@pytest.mark.parametrize("name", ["telekom-n3-qfi5.pcap", "open5gs-vonr-modify-gtpu.pcap"])
def test_we_read_foreign_captures_as_tshark_does(shared, name):
    names = ("udp.payload", "gtp.teid", f"{CONTAINER}.qos_flow_id")
    rows = tshark.fields(shared / "captures" / name, "gtp && !icmp.type == 3", *names)
    rows += tshark.fields(shared / "captures" / name, "gtp && !icmp", *names)
    assert rows
    for payloads, teid, qfi in rows:
        message = gtpu.decode(bytes.fromhex(payloads.split(",")[0]))
        assert (message.teid, message.qfi) == (int(teid, 16), int(qfi) if qfi else None)


def test_other_extension_headers_and_a_longer_container_are_stepped_over():
    headers = bytes.fromhex("0007 00 40  01 0868 85  02 00 c5 20000000 00")
    message = gtpu.decode(bytes([0x36, 255, 0, len(headers) + 2, 0, 0, 0, 1]) + headers + b"hi" + b"padding")
    assert message == gtpu.GtpuMessage(255, 1, b"hi", 7, 5, True, False, (0x40,))


@pytest.mark.parametrize("address", ["192.0.2.7", "2001:db8::7"])
def test_an_error_indication_names_its_tunnel(address):
    assert gtpu.unknown_tunnel(gtpu.decode(gtpu.error_indication(Tunnel(address, 9)))) == Tunnel(address, 9)


@given(st.sampled_from(OURS), st.integers(0, 24), st.binary(max_size=3), st.integers(0, 3))
def test_a_mutated_message_gives_a_value_or_a_decode_error(message, place, put, cut):
    with contextlib.suppress(DecodeError):
        decoded = gtpu.decode(message[:place] + put + message[place + cut :])
        assert decoded.qfi is None or 0 <= decoded.qfi <= 63
        assert isinstance(gtpu.unknown_tunnel(decoded), Tunnel)
