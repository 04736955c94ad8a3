"""`qoslab check` on hex text."""

import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from proto5g.nas.mm import codec as mm
from proto5g.nas.mm.messages import DlNasTransport, UlNasTransport
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.codec import encode
from qoslab.cli.main import app
from rigs.cli import ENVIRONMENT, qoslab
from tests.support.ue_sm import accept, brief, command, create, delete

ACCEPT = encode(accept()).hex()
GOOD = encode(command(create(3, 20, 20, "tcp"))).hex()
BAD = encode(command(create(3, 20, 20, "raw 99:00"))).hex()


def check(*lines, options=()):
    """In this process, which is much quicker. Gives the exit status and the JSON objects."""
    result = CliRunner().invoke(app, ["check", "--json", *options, *lines], catch_exceptions=False)
    return result.exit_code, [json.loads(line) for line in result.stdout.splitlines()]


def answers(*lines):
    return [[brief(bytes.fromhex(each)) for each in found["answers"]] for found in check(*lines)[1]]


def transported(plain, kind=DlNasTransport, **more):
    return mm.encode(kind(payload=bytes.fromhex(plain), **{"psi": 1, **more})).hex()


def test_every_shared_case_gets_its_answer(shared, tmp_path):
    cases = [json.loads(line) for line in (shared / "cases/ue-answers.jsonl").read_text().splitlines()]
    assert len(cases) >= 45
    for case in cases:
        (path := tmp_path / "case.txt").write_text("\n".join(case["downlink"]))
        expected = [f"{each['type']} {each['cause'] or ''}".strip() for each in case["answers_to_last"]]
        found = answers(str(path))
        assert (len(found), found[-1]) == (len(case["downlink"]), expected), case["case"]


def test_json_lines_have_the_promised_keys_and_nothing_else_is_printed():
    done = qoslab("check", "-", "--json", input=f"# a comment\n{ACCEPT}\n\n{BAD.upper()}\n")
    first, second = map(json.loads, done.stdout.splitlines())
    assert (done.returncode, done.stderr) == (1, "")
    assert (first["frame"], first["psi"], first["hex"], first["answers"], first["findings"]) == (
        2,
        1,
        ACCEPT,
        [],
        [],
    )
    assert (second["frame"], second["ue"], second["answers"]) == (4, first["ue"], ["2e0100cd2d"])
    (finding,) = second["findings"]
    assert (finding["severity"], finding["clause"], finding["rule"]) == ("error", "TS 24.501 6.3.2.4 d2", 3)


def test_a_person_is_shown_the_clause_the_octet_and_the_table():
    lines = qoslab("check", ACCEPT, GOOD, BAD).stdout.splitlines()
    assert any("TS 24.501 6.3.2.4 d2, rule 3, octet 14" in line for line in lines)
    pointer = next(number for number, line in enumerate(lines) if line.strip() == "^^")
    assert lines[pointer - 1][lines[pointer].index("^") :].startswith("99 00")
    assert any(line.split()[:4] == ["+", "3", "20", "20"] for line in lines)
    assert lines[-1] == "3 downlink messages: 1 error"
    assert not any(line.endswith(" ") or "\x1b" in line for line in lines)


def test_a_dnn_cannot_drive_the_terminal():
    output = qoslab("check", encode(accept(dnn="[red]\x1b[2J")).hex()).stdout
    assert "\x1b" not in output
    assert "[red]" in output


def test_the_exit_status_goes_by_the_gravest_finding():
    warned = encode(command(create(3, 20, 33, "tcp"))).hex()
    assert [check(ACCEPT, line)[0] for line in (GOOD, warned, BAD)] == [0, 0, 1]
    assert check(ACCEPT, warned, options=["--strict"])[0] == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no downlink 5GSM message"),
        (f"{ACCEPT}\n2e0100cbx", "input:2: 'x'"),
        (f"{ACCEPT}\n450000", "input:2: this is not 5GS NAS"),
        ("7e0211223344055a17c3e8", "is ciphered"),
    ],
)
def test_unusable_input_is_refused_before_any_result(text, words):
    done = qoslab("check", "-", input=text)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


def test_a_missing_file_is_named():
    done = qoslab("check", "2e01.txt")
    assert (done.returncode, done.stderr) == (
        2,
        "qoslab: 2e01.txt: cannot be read: No such file or directory\n",
    )


def test_envelopes_and_spellings_make_no_difference():
    plain = check(ACCEPT, BAD)
    assert check(transported(ACCEPT), "7e021122334405" + transported(BAD)) == plain
    assert check(ACCEPT, ", ".join(f"0x{octet:02X}" for octet in bytes.fromhex(BAD))) == plain
    assert check("2e", "01", "00", "cb") == check("2e0100cb")


def test_other_lines_are_understood():
    ciphered, registration_complete = "7e0211223344055a17c3e8", "7e0043"
    _, found = check(registration_complete, ACCEPT, ciphered, GOOD, "2e0100cc", "2e0200cb", "2e0200d62b")
    assert [(each["frame"], "hex" in each) for each in found] == [(2, True), (3, False), (4, True), (6, True)]


def test_an_uplink_request_puts_its_pti_in_use():
    request = encode(sm.ModificationRequest(1, 77, qos_rules=(delete(2),))).hex()
    granted = encode(command(delete(2), pti=77)).hex()
    assert answers(ACCEPT, granted) == [[], ["d6 47"]]
    assert answers(ACCEPT, request, granted, granted) == [[], ["cc"], ["cc"]]
    assert answers(ACCEPT, transported(request, UlNasTransport), granted) == [[], ["cc"]]


def test_what_the_ue_requests_stays_unanswered():
    assert answers(ACCEPT, encode(command(delete(1))).hex(), GOOD) == [[], ["d1 83"], []]


def test_an_accept_with_pti_0_is_ignored_but_its_rules_are_explained():
    faulty = encode(accept(rules=[create(1, 255, 9, default=True)], pti=0)).hex()
    _, (found,) = check(faulty)
    assert [each["clause"][10:] for each in found["findings"]] == ["7.3.1 e", "6.4.1.3 b1"]
    assert found["answers"] == []
    assert check(faulty, "2e0100cb", options=["--tolerant"])[1][1]["answers"] == ["2e0100cc"]


def test_hex_loads_neither_asn1_nor_scapy():
    command_line = [sys.executable, "-X", "importtime", "-m", "qoslab", "check", ACCEPT]
    imports = subprocess.run(command_line, capture_output=True, text=True, env=ENVIRONMENT).stderr
    assert "ue.sm.manager" in imports
    assert "pycrate" not in imports
    assert "scapy" not in imports
