"""UERANSIM's files as our configuration."""

import pytest

from proto5g.identity import Plmn, SessionType, Snssai
from qoslab.config.loading import load_config
from qoslab.input.errors import InputError

UE = """\
supi: imsi-001001000000007
mcc: '001'
mnc: 001
key: 00000000000000000000000000000011
op: '00112233445566778899AABBCCDDEEFF'
opType: OP
amf: '8000'
gnbSearchList: [192.0.2.1, gnb.example]
protectionScheme: 1
homeNetworkPublicKeyId: 3
homeNetworkPublicKey: '0909090909090909090909090909090909090909090909090909090909090909'
sessions:
  - type: IPv4
    apn: ims
    emergency: false
    slice: {sst: 0x02, sd: 0x000010}
  - {type: IPv4v6, emergency: false}
configured-nssai:
  - sst: 2
    sd: 16
default-nssai: [{sst: 9}]
integrity: {IA1: false, IA2: true, IA3: yes}
ciphering: {EA1: true, EA2: False, EA3: off}
uacAic: {mps: false, mcs: false}
"""
GNB = """\
mcc: '999'
mnc: '70'
nci: '0x000000120'
idLength: 28
tac: 010
linkIp: 192.0.2.1
ngapIp: 192.0.2.2
gtpIp: 192.0.2.3
gtpAdvertiseIp: 192.0.2.4
amfConfigs:
  - {address: 192.0.2.5, port: 38413}
  - {address: 192.0.2.6}
slices:
  - sst: 1
    sd: 1
ignoreStreamIds: true
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (path := tmp_path / "theirs.yaml").write_text(text)
        return load_config(path)

    return load


def test_a_ue_file_gives_the_subscriber_its_sessions_and_its_algorithms(load):
    ue = load(UE).ue

    assert (ue.supi, ue.plmn) == ("imsi-001001000000007", Plmn("001", "001"))
    assert ue.key.get_secret_value() == bytes(15) + b"\x11"
    assert (ue.op.get_secret_value().hex(), ue.opc) == ("00112233445566778899aabbccddeeff", None)
    assert (ue.suci.scheme, ue.suci.key_id, ue.suci.public_key) == (1, 3, b"\x09" * 32)
    assert ue.radio.gnbs == ("192.0.2.1", "gnb.example")
    assert [(session.type, session.dnn, session.slice) for session in ue.sessions] == [
        (SessionType.IPV4, "ims", Snssai(2, 16)),
        (SessionType.IPV4V6, None, None),
    ]
    assert ue.slices == (Snssai(2, 16),)
    assert (ue.integrity, ue.ciphering) == ((0, 2, 3), (0, 1))


def test_a_gnb_file_gives_the_cell_and_the_first_amf(load):
    gnb = load(GNB).gnb

    assert (gnb.plmn, gnb.nci, gnb.id_length, gnb.tac) == (Plmn("999", "70"), 0x120, 28, 10)
    assert (gnb.radio_address, gnb.n3_address) == ("192.0.2.1", "192.0.2.3")
    assert (gnb.n3_advertised_address, gnb.amf_address, gnb.amf_port) == ("192.0.2.4", "192.0.2.5", 38413)
    assert gnb.slices == (Snssai(1, 1),)


@pytest.mark.parametrize(
    ("text", "ignored"),
    [
        (UE, "amf, sessions.emergency, default-nssai, uacAic"),
        (GNB, "ngapIp, amfConfigs[1].address, ignoreStreamIds"),
    ],
    ids=["ue", "gnb"],
)
def test_one_line_names_the_ignored_keys(load, capsys, text, ignored):
    load(text)

    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith(f"theirs.yaml is in UERANSIM's format; ignoring {ignored}")


@pytest.mark.parametrize(
    ("written", "sd"), [("10", 10), ("000010", 10), ("0x000010", 16), ("'0x10'", 16), ("0xffffff", None)]
)
def test_the_sd_is_decimal_unless_it_says_otherwise(load, written, sd):
    assert load(GNB.replace("sd: 1", f"sd: {written}")).gnb.slices == (Snssai(1, sd),)


def test_opc_is_not_taken_for_op(load):
    ue = load(UE.replace("opType: OP", "opType: OPC")).ue

    assert (ue.op, ue.opc.get_secret_value().hex()) == (None, "00112233445566778899aabbccddeeff")


def test_without_sessions_there_are_none_and_the_default_nssai_serves(load):
    ue = load(UE[: UE.index("sessions:")] + UE[UE.index("default-nssai") :]).ue

    assert (ue.sessions, ue.slices) == ((), (Snssai(9),))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (UE.replace("00000011", "11"), 4, "32 hex digits"),
        (UE.replace("key: ", "kee: "), 1, "'key' is missing"),
        (UE.replace("opType: OP", "opType: OPX"), 6, "opType: "),
        (UE.replace("mnc: 001", "mnc: 1"), 3, "an MNC has 2 to 3 digits"),
        (UE.replace("Scheme: 1", "Scheme: 7"), 9, "protection scheme"),
        (UE.replace("type: IPv4v6", "type: IPv5"), 17, "PDU session type"),
        (UE.replace("sd: 16", "sd: ab"), 20, "not a whole number"),
        (UE.replace("sd: 16", "sd: 0x1000000"), 20, "0xffffff"),
        (UE.replace("IA3: yes", "IA3: [1]"), 22, "single value"),
        (GNB.replace("38413", "99999"), 11, "65535"),
        (GNB.replace("- {address: 192.0.2.6}", "- 192.0.2.6"), 12, "keys and values"),
        (GNB.replace("  - sst: 1\n    sd: 1", "  sst: 1"), 13, "needs a list"),
    ],
    ids=lambda value: "" if "\n" in str(value) else str(value),
)
def test_a_mistake_is_told_at_its_line_of_their_file(load, text, line, words):
    with pytest.raises(InputError, match=f"theirs.yaml:{line}: .*{words}"):
        load(text)
