"""What the UE answers where a table of TS 24.501 9.11.4 decides, with the octets written out."""

import pytest

from qoslab.check.replay import Replay

DEFAULT_RULE = "0009 01 0006 31 310101 ff09  06 060064 060064"
FLOWS = "79 0012 092042 010109 070150  142042 010107 070160"
BEARERS = "75 0019 50 0004 51 010109  60 000f 52 010107 0309 21 310a05 301150138c"
IP = f"2e0101c2 11 {DEFAULT_RULE} 2905 010a2d0002 {BEARERS} {FLOWS}"
ETHERNET = f"2e0101c2 15 {DEFAULT_RULE}"
COMPLETE = ["2e0100cc"]


def last_answers(*messages):
    replay = Replay("ue")
    steps = [replay.downlink(line, bytes.fromhex(text)) for line, text in enumerate(messages, 1)]
    return [answer.hex() for answer in steps[-1].answers]


@pytest.mark.parametrize(
    ("flows", "cause"),
    [
        pytest.param("0003 146000", 84, id="modify with no parameter"),
        pytest.param("0003 146040", 84, id="replace with no parameter"),
        pytest.param("0003 3f6000", 83, id="the same for an unknown QFI"),
        pytest.param("0007 152041 01020900", 84, id="5QI of two octets"),
    ],
)
def test_a_flow_description_with_a_wrong_parameter_list_is_rejected(flows, cause):
    assert last_answers(IP, f"2e0100cb 79 {flows}") == [f"2e0100cd{cause:02x}"]


@pytest.mark.parametrize(("last_octet", "answers"), [("09", COMPLETE), ("0a", ["2e0100cd2c"])])
def test_a_mac_address_beside_a_range_is_a_conflict_only_outside_it(last_octet, answers):
    components = f"81 0200000000{last_octet} 88 020000000001 020000000009"
    assert last_answers(ETHERNET, f"2e0100cb 7a 001c 02 0019 21 3114 {components} 0a09") == answers


def test_replacing_all_parameters_of_a_dedicated_bearer_leaves_it_without_its_tft():
    assert last_answers(IP, "2e0100cb 75 0007 60 0004 c1 010108") == COMPLETE
    complete, request = last_answers(IP, "2e0100cb 75 0007 60 0004 d1 010108")
    assert ([complete], request[6:]) == (COMPLETE, "c9595575000460000180")


@pytest.mark.parametrize(("mode", "answers"), [(0, ["d15960"]), (7, ["d15960"]), (3, []), (9, [])])
def test_a_reserved_ssc_mode_is_a_faulty_mandatory_ie(mode, answers):
    assert [answer[6:] for answer in last_answers(f"2e0101c2 {mode}5 {DEFAULT_RULE}")] == answers
