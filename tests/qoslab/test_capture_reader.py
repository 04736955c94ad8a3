"""Reading captures: file formats, link types, IP fragments and SCTP. editcap and scapy make the inputs."""

import gzip
import io
import random
import struct
import subprocess

import pytest
from scapy.layers.inet import IP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, fragment6

import qoslab
from qoslab.capture.files import CaptureFile
from qoslab.check.captures.security.key_options import read_keyring
from qoslab.input.errors import InputError
from rigs.captures import KEY, OPC, Phone, RecordedGnb, Recording, create, ip_packet, udp_packet
from rigs.needs import require_program
from tests.support import tshark
from tests.support.checking import Checked

VOICE = create(2, 10, 2, "udp remote port 5004")
ANSWERS = [[], ["2e0100cc"]]


def call(*, ipv6=False, algorithms=(2, 0), **association):
    """A session, a command, and one packet with the wrong QFI."""
    recording = Recording(ipv6=ipv6)
    phone = Phone(RecordedGnb(recording, **association), algorithms=algorithms).register()
    phone.establish()
    phone.command([VOICE], add=[2])
    recording.wait(1)
    phone.packet(1, size=200)
    return recording


def assert_whole(capture):
    checked = Checked(capture)
    assert checked.answers == ANSWERS
    assert [(each.clause, "1 packet" in each.text) for _, each in checked.findings] == [
        ("TS 24.501 6.2.5.1.3", True)
    ]
    return checked


def rewritten(recording, change):
    recording.packets = [(time, new) for time, packet in recording.packets for new in change(packet)]
    return recording


@pytest.mark.parametrize(
    ("link", "header"),
    [
        (1, bytes(12) + b"\x08\x00"),
        (1, bytes(12) + bytes.fromhex("88a8 0005 8100 0007 0800")),
        (113, bytes(14) + b"\x08\x00"),
        (113, bytes(14) + bytes.fromhex("8100 0007 0800")),
        (276, b"\x08\x00" + bytes(18)),
        (0, b"\x02\0\0\0"),
        (101, b""),
        (228, b""),
    ],
)
def test_every_link_type_gives_the_same(link, header):
    assert_whole(call().pcap(link, header))


@pytest.mark.parametrize("kind", ["pcapng", "nsecpcap", "modpcap"])
def test_every_file_format_gives_the_same_frames(tmp_path, kind):
    (tmp_path / "in").write_bytes(call().pcap(1, bytes(12) + b"\x08\x00"))
    subprocess.run([require_program("editcap"), "-F", kind, tmp_path / "in", tmp_path / "out"], check=True)
    original, converted = (
        list(CaptureFile(io.BytesIO((tmp_path / name).read_bytes()), name)) for name in ("in", "out")
    )
    assert [frame[::3] for frame in converted] == [frame[::3] for frame in original]
    assert [frame[1] for frame in converted] == pytest.approx(
        [frame[1] for frame in original], abs=1e-5, rel=0
    )


def test_a_big_endian_pcap_is_read():
    records = (
        struct.pack(">4I", int(time), 0, len(packet), len(packet)) + packet for time, packet in call().packets
    )
    assert_whole(struct.pack(">IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101) + b"".join(records))


def test_gzip_is_read_in_one_member_or_several():
    octets = call().pcap()
    assert_whole(gzip.compress(octets))
    assert_whole(gzip.compress(octets[:999]) + gzip.compress(octets[999:]))


def test_a_pipe_that_gives_a_few_octets_at_a_time_is_read():
    class Trickle(io.BytesIO):
        def read1(self, _size):
            return super().read1(7)

    octets = call().pcap()
    for stream in Trickle(octets), Trickle(gzip.compress(octets)):
        assert list(CaptureFile(stream, "pipe")) == list(CaptureFile(io.BytesIO(octets), "file"))


@pytest.mark.parametrize(
    "options", [{"ipv6": True}, {"fragment": 24}, {"ipv6": True, "fragment": 50, "amf_port": 5000}]
)
def test_ipv6_sctp_fragments_and_any_port_give_the_frames_that_tshark_gives(tmp_path, options):
    path = tmp_path / "made.pcap"
    path.write_bytes(call(**options).pcap())
    preferences = ("-o", "nas-5gs.null_decipher:TRUE", "-o", "sctp.reassembly:TRUE")
    rows = tshark.fields(path, "nas_5gs.sm.message_type in {0xc2, 0xcb}", "frame.number", options=preferences)
    assert [step.frame for step in assert_whole(path.read_bytes()).steps] == [int(row[0]) for row in rows]


def test_sctp_fragments_may_come_out_of_order_and_twice():
    recording = call(fragment=24)
    packets = recording.packets
    for index in range(len(packets) - 3):
        if packets[index][1][33] == 2:
            packets[index], packets[index + 1] = packets[index + 1], packets[index]
            break
    assert_whole(rewritten(recording, lambda packet: [packet] * (2 if packet[9] == 132 else 1)))


def test_a_missing_sctp_fragment_is_reported():
    recording = call(fragment=24)
    del recording.packets[1]
    assert any("SCTP fragments" in text for _, _, text in Checked(recording).faults)


def test_bundled_chunks_behind_a_sack_are_all_read():
    recording, sack = call(), struct.pack("!BBHIIHH", 3, 0, 16, 0, 0, 0, 0)
    bundles = []
    for time, packet in recording.packets:
        if packet[9] != 132:
            bundles.append((time, packet))
        elif bundles and bundles[-1][1][12:32] == packet[12:32]:
            bundles[-1] = (
                time,
                ip_packet(132, packet[12:16], packet[16:20], bundles[-1][1][20:] + packet[32:]),
            )
        else:
            bundles.append(
                (time, ip_packet(132, packet[12:16], packet[16:20], packet[20:32] + sack + packet[32:]))
            )
    assert len(bundles) < len(recording.packets)
    recording.packets = bundles
    assert len(assert_whole(recording).steps[1].captured) == 1


def test_a_chunk_resent_on_another_path_counts_once():
    def on_both_paths(packet):
        return (
            [packet, packet[:12] + bytes([203, 0, 113, packet[15]]) + packet[16:]]
            if packet[9] == 132
            else [packet]
        )

    assert_whole(rewritten(call(), on_both_paths))


def test_sctp_in_udp_is_read():
    def in_udp(packet):
        return [
            udp_packet(packet[12:16], packet[16:20], 9899, 9899, packet[20:]) if packet[9] == 132 else packet
        ]

    assert_whole(rewritten(call(), in_udp))


def test_ipv4_fragments_are_reassembled_in_any_order():
    assert_whole(
        rewritten(call(), lambda packet: [bytes(piece) for piece in reversed(fragment(IP(packet), 48))])
    )


def test_ipv6_fragments_are_reassembled():
    def split(packet):
        whole = IPv6(packet[:40], plen=None)
        header = IPv6(src=whole.src, dst=whole.dst) / IPv6ExtHdrFragment(nh=packet[6], id=7)
        return [bytes(piece) for piece in fragment6(header / packet[40:], 104)]

    recording = rewritten(call(ipv6=True), split)
    assert len(recording.packets) > 25
    assert_whole(recording)


def test_a_snapshot_length_is_reported_and_makes_no_false_finding():
    checked = Checked(rewritten(call(), lambda packet: [packet[:64]]))
    assert [clause for _, clause, _ in checked.faults] == ["capture"]
    assert "snapshot length" in checked.faults[0][2]
    assert (
        Checked(rewritten(call(), lambda packet: [packet[:66] if packet[9] == 17 else packet])).faults == []
    )


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_a_truncated_file_gives_the_results_so_far_and_a_warning(pack):
    checked = Checked(pack(call().pcap())[:-12])
    assert checked.answers == ANSWERS
    assert "cut short after frame" in checked.faults[-1][2]


@pytest.mark.parametrize(
    "octets",
    [
        b"",
        b"\xd4\xc3\xb2\xa1",
        gzip.compress(b"2e0100cb" * 9, mtime=0),
        b"\x1f\x8bnot gzip at all, whatever it says",
    ],
)
def test_what_is_no_capture_is_refused(octets):
    with pytest.raises(InputError, match="pcap"):
        Checked(octets)


def test_an_unknown_link_type_is_reported():
    with pytest.raises(InputError, match="link type 147"):
        Checked(call().pcap(147))


def test_mutated_captures_give_results_or_an_input_error(tmp_path):
    own = qoslab.run("38.523-1/10.1.2.2", out=tmp_path).capture.read_bytes()
    seeds = [
        call().pcap(),
        call().pcap(),
        call(ipv6=True, fragment=40).pcap(),
        call(algorithms=(2, 2)).pcap(),
        own,
    ]
    keyring, rng, outcomes = read_keyring(key=KEY.hex(), opc=OPC.hex()), random.Random(6), set()
    for _ in range(1000):
        octets = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 12)):
            octets[rng.randrange(len(octets))] = rng.choice((0, 1, 0x80, 0xFF, rng.randrange(256)))
        try:
            checked = Checked(bytes(octets), keyring, listener=lambda *_: None)
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add(len([step.as_json() for step in checked.steps]))
    assert outcomes >= {"refused", 0, 1, 2}
