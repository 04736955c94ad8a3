"""The cryptography against published vectors and keys recomputed from foreign captures."""

import json

import pytest

from proto5g.identity import Access
from proto5g.octets import DecodeError
from proto5g.security import aka, algorithms, keys, suci
from proto5g.security.usim import Milenage, XorAlgorithm

NETWORK = "5G:mnc001.mcc001.3gppnetwork.org"
KEY = bytes(range(16))
RAND = bytes(range(0x40, 0x50))
SCHEMES = {"A": suci.Scheme.PROFILE_A, "B": suci.Scheme.PROFILE_B}


def hexes(vector, names):
    return [bytes.fromhex(vector[name]) for name in names.split()]


@pytest.fixture(scope="module")
def vectors(shared):
    sets = json.loads((shared / "vectors/crypto.json").read_text())
    assert all(sets.values())
    return sets


def test_milenage_gives_every_published_value(vectors):
    for vector in vectors["milenage"]:
        k, op, opc, rand, sqn, amf = hexes(vector, "k op opc rand sqn amf")
        for usim in Milenage(k, opc), Milenage.from_op(k, op):
            found = [
                usim.f1(rand, sqn, amf),
                usim.f1_star(rand, sqn, amf),
                *usim.f2345(rand),
                usim.f5_star(rand),
            ]
            assert found == hexes(vector, "f1 f1star f2 f3 f4 f5 f5star"), vector["name"]


@pytest.mark.parametrize("name", ["nea1", "nea2", "nea3", "nia1", "nia2", "nia3"])
def test_algorithm_gives_every_published_value(vectors, name):
    function = algorithms.cipher if name.startswith("nea") else algorithms.mac
    for vector in vectors[name]:
        key, message, output = hexes(vector, "key input output")
        inputs = [vector[field] for field in ("count", "bearer", "direction")]
        assert function(int(name[3]), key, *inputs, message, vector["length_bits"]) == output, vector["name"]


def test_null_algorithms_change_nothing():
    assert algorithms.cipher(0, KEY, 1, 1, 1, b"plain") == b"plain"
    assert algorithms.mac(0, KEY, 1, 1, 1, b"plain") == bytes(4)


def test_key_derivations_give_every_value(vectors):
    def derive(name, given):
        match name.split()[0]:
            case "RES*":
                return keys.res_star(*hexes(given, "ck ik"), given["snn"], *hexes(given, "rand res"))
            case "K_AUSF":
                return keys.kausf(*hexes(given, "ck ik"), given["snn"], *hexes(given, "sqn_xor_ak"))
            case "K_SEAF":
                return keys.kseaf(*hexes(given, "kausf"), given["snn"])
            case "K_AMF":
                return keys.kamf(*hexes(given, "kseaf"), given["supi"], *hexes(given, "abba"))
            case "K_NASenc":
                return keys.nas_ciphering_key(*hexes(given, "kamf"), given["algorithm"])
            case "K_NASint":
                return keys.nas_integrity_key(*hexes(given, "kamf"), given["algorithm"])
            case "K_gNB":
                return keys.access_key(*hexes(given, "kamf"), given["ul_count"], Access(given["access_type"]))
        ck, ik, concealed_sqn = hexes(given, "ck ik sqn_xor_ak")
        return keys.kdf(ck + ik, 0x20, given["network_name"].encode(), concealed_sqn)

    for vector in vectors["kdf"]:
        expected = vector["output"][32:] if "NAS" in vector["name"] else vector["output"]
        assert derive(vector["name"], vector["inputs"]).hex() == expected, vector["name"]


def test_both_ends_reproduce_foreign_registrations(vectors):
    for vector in vectors["from_captures"]:
        k, opc, rand, autn, abba = hexes(vector, "k opc rand autn abba")
        usim = Milenage(k, opc)
        run = aka.respond(usim, vector["snn"], rand, autn)
        assert run == aka.challenge(
            usim, vector["snn"], rand, int(vector["sqn"], 16), int.from_bytes(autn[6:8])
        )
        assert run.meant_for_5g
        kamf = run.kamf("imsi-" + vector["supi"], abba)
        integrity = keys.nas_integrity_key(kamf, vector["nia"])
        ciphering = keys.nas_ciphering_key(kamf, vector["nea"])
        kgnb = keys.access_key(kamf, vector["kgnb_ul_count"], Access.NR)
        assert [run.res_star, kamf, integrity, ciphering, kgnb] == hexes(
            vector, "res_star kamf knas_int knas_enc kgnb"
        )
        for message in vector["nas"]:
            protected, plain = hexes(message, "protected plain")
            inputs = message["count"], Access.NR, message["direction"]
            assert algorithms.mac(vector["nia"], integrity, *inputs, protected[6:]) == protected[2:6]
            algorithm = vector["nea"] if protected[1] in (2, 4) else 0
            assert algorithms.cipher(algorithm, ciphering, *inputs, protected[7:]) == plain


def test_resynchronisation_matches_a_foreign_usim(vectors):
    for vector in vectors["resync"]:
        k, opc, rand, auts = hexes(vector, "k opc rand auts")
        usim, sqn = Milenage(k, opc), int(vector["sqn_ms"], 16)
        assert aka.make_auts(usim, rand, sqn) == auts
        assert aka.read_auts(usim, rand, auts) == sqn
        assert aka.read_auts(usim, rand, auts[:-1] + b"\xff") is None
        assert aka.read_auts(usim, rand, b"") is None


def test_xor_algorithm_follows_its_definition(vectors):
    foreign = vectors["kdf"][0]["inputs"]
    usim = XorAlgorithm(bytes.fromhex("00112233445566778899aabbccddeeff"), res_length=8)
    res, ck, ik, ak = usim.f2345(*hexes(foreign, "rand"))
    assert [res, ck, ik] == hexes(foreign, "res ck ik")
    assert ak == ik[1:7]
    run = aka.challenge(XorAlgorithm(KEY), NETWORK, RAND, sqn=0x21)
    assert run.autn.hex() == "404040404061" + "8000" + "404040404061c040"


@pytest.mark.parametrize("usim", [Milenage(KEY, RAND), XorAlgorithm(KEY)], ids=["milenage", "xor"])
def test_a_challenge_under_another_key_is_a_mac_failure(usim):
    foreign = aka.challenge(Milenage(RAND, KEY), NETWORK, RAND, 5)
    assert aka.respond(usim, NETWORK, RAND, foreign.autn) is None
    assert aka.respond(usim, NETWORK, RAND[:3], b"") is None


def test_keys_stay_out_of_reprs():
    usim = Milenage(KEY, KEY)
    run = aka.challenge(usim, NETWORK, RAND, 5)
    text = repr((usim, run, usim.f2345(RAND)))
    assert not any(repr(secret) in text for secret in (KEY, run.kseaf, run.res_star, usim.f2345(RAND).ck))


def test_suci_profiles_give_the_published_outputs(vectors):
    for vector in vectors["suci"]:
        scheme = SCHEMES[vector["profile"]]
        private, public, ephemeral, plain, output = hexes(
            vector, "hn_private hn_public eph_private plaintext scheme_output"
        )
        assert suci.public_key(scheme, private) == public
        assert suci.conceal(scheme, public, plain, ephemeral) == output
        assert suci.reveal(scheme, private, output) == plain


@pytest.mark.parametrize("scheme", SCHEMES.values())
def test_a_suci_is_fresh_each_time_and_cannot_be_altered(scheme):
    private = KEY * 2
    first, second = (suci.conceal(scheme, suci.public_key(scheme, private), b"msin") for _ in range(2))
    assert first != second
    assert suci.reveal(scheme, private, second) == b"msin"
    for damaged in first[:20], bytes(len(first)), first[:-9] + bytes([first[-9] ^ 1]) + first[-8:]:
        with pytest.raises(DecodeError):
            suci.reveal(scheme, private, damaged)
