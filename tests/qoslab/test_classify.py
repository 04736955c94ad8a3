"""`qoslab classify` after hex text."""

import json

import pytest
from scapy.layers.inet import IP, TCP, UDP, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import ARP, Dot1Q, Ether
from scapy.utils import wrpcap

from proto5g.identity import SessionType
from proto5g.nas.sm.codec import encode
from proto5g.nas.sm.messages import ReleaseCommand
from rigs.cli import qoslab
from tests.support.ue_sm import DEDICATED, DEFAULT, accept, command, create, delete

FRAME = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
TO_HOST = IP(src="198.51.100.7", dst="192.0.2.9")
VOICE, OTHER = TO_HOST / UDP(sport=40000, dport=5004), TO_HOST / UDP(sport=5004, dport=5005)


@pytest.fixture
def classify(tmp_path):
    def run(messages, packets, *options):
        (tmp_path / "nas.txt").write_text("\n".join(encode(message).hex() for message in messages))
        wrpcap(str(tmp_path / "packets.pcap"), packets)
        return qoslab("classify", tmp_path / "nas.txt", tmp_path / "packets.pcap", *options)

    return run


def verdicts(done):
    assert done.returncode == 0, done.stderr
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    assert [row["packet"] for row in rows] == list(range(1, len(rows) + 1))
    return [(row["qfi"], row["rule"], row["filter"]) for row in rows]


def test_packets_take_the_rules_after_the_last_accepted_command(classify):
    messages = [accept(), command(create(3, 5, 21, "esp", "tcp")), command(delete(2), create(4, 6, 21))]
    packets = [
        VOICE,
        OTHER,
        IPv6(src="2001:db8::1", dst="2001:db8::2") / TCP(),
        *fragment(VOICE / bytes(90), 64),
    ]
    found = verdicts(classify(messages, [FRAME / each for each in packets] + [FRAME / ARP()], "--json"))
    assert found == [(20, 2, 1), (9, 1, 1), (21, 3, 2), (20, 2, 1), (20, 2, 1), (None, None, None)]


def test_a_person_is_told_why_each_earlier_rule_failed(classify):
    rules = [create(1, 255, 9, "tcp", default=True), DEDICATED, create(3, 20, 20, "downlink udp")]
    output = classify([accept(rules)], [OTHER]).stdout
    assert "UDP 198.51.100.7:5004 > 192.0.2.9:5005  ->  discarded" in output
    assert (
        "not rule 2 (precedence 10), filter 1: wants remote port 5004, but the packet's destination" in output
    )
    assert "not rule 3 (precedence 20), filter 1: its direction is downlink only" in output


def test_an_ethernet_session_sees_whole_frames(classify):
    messages = [accept([DEFAULT, create(2, 10, 20, "c-vid 7")], session_type=SessionType.ETHERNET)]
    packets = [FRAME / Dot1Q(vlan=7) / ARP(), FRAME / ARP()]
    assert verdicts(classify(messages, packets, "--json")) == [(20, 2, 1), (9, 1, 1)]
    assert classify(messages, [VOICE]).returncode == 2


def test_the_last_session_counts_unless_one_is_named(classify):
    messages = [accept(), accept([DEFAULT], psi=2)]
    done = classify(messages, [VOICE], "--json")
    assert (verdicts(done), "--psi" in done.stderr) == ([(9, 1, 1)], True)
    assert verdicts(classify(messages, [VOICE], "--json", "--psi", "1")) == [(20, 2, 1)]


def test_a_released_session_discards_and_none_at_all_is_an_error(classify):
    assert verdicts(classify([accept(), ReleaseCommand(1, 0, 36)], [VOICE], "--json")) == [(None, None, None)]
    done = classify([command()], [VOICE])
    assert (done.returncode, "establishes no PDU session" in done.stderr) == (2, True)
