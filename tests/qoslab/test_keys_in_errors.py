"""No error echoes a key, wherever it was mistyped to; and the error still says what is wrong, and where."""

import re
import subprocess
import sys
import traceback

import pytest

import qoslab
from qoslab.check.captures.security.key_options import read_keyring
from qoslab.cli.main import main
from qoslab.config.loading import load_config
from qoslab.scenarios.loading import find_scenarios
from rigs import cli
from rigs.netns import Rig, wait_until
from tests.support.daemons import Daemons

K = "465B5CE8B199B49FAA5F0A2EE238A6BC"
PRIVATE = "c53c22208b61860b06c62e5406a7b330c2b577aa5558981510d128247d38bd1d"
TOKEN = "correct-horse-battery-staple"


def grouped(size, gap=" ", prefix="", key=K):
    return gap.join(prefix + key[start : start + size] for start in range(0, len(key), size))


SPELLINGS = {
    "plain": K,
    "lower case": K.lower(),
    "31 digits": K[:-1],
    "33 digits": K + "0",
    "0x": f"0x{K}",
    "octets": grouped(2),
    "fours": grouped(4),
    "eights": grouped(8),
    "halves": grouped(16),
    "colons": grouped(2, ":"),
    "like IPv6": grouped(4, ":"),
    "like IPv6, 31 digits": grouped(4, ":")[:-1],
    "dots": grouped(4, "."),
    "octets with dots": grouped(2, "."),
    "dashes": grouped(8, "-"),
    "C array": grouped(2, ", ", "0x"),
    "a slip": K[:16] + "O" + K[17:],
    "a slip in groups": grouped(4, key=K[:16] + "O" + K[17:]),
    "home network": PRIVATE,
}
each_spelling = pytest.mark.parametrize("key", SPELLINGS.values(), ids=SPELLINGS)


def assert_no_key(text):
    """Nor any six digits of one in a row, however they are spaced."""
    digits = re.sub(r"0x|[^0-9a-z]", "", text.lower())
    for key in (K.lower(), PRIVATE):
        assert not any(key[start : start + 6] in digits for start in range(len(key) - 5)), text
    assert TOKEN not in text


def complaint(read, *arguments, **options):
    with pytest.raises(qoslab.InputError) as raised:
        read(*arguments, **options)
    error = raised.value
    assert_no_key(f"{error!r} {vars(error)} {traceback.format_exception(error, limit=0)}")
    return str(error)


UERANSIM = f"gnbSearchList: [127.0.0.1]\nmcc: '001'\nmnc: '01'\nkey: {K}\nop: {K}\n"
FILES = {
    "no space": (load_config, "ue:\n  {key:KEY}", 2, "unknown key"),
    "no space in a block": (load_config, "ue:\n  key:KEY", 1, "needs keys and values"),
    "under supi": (load_config, "ue:\n  supi: KEY", 2, "is not an IMSI"),
    "under a number": (load_config, "gnb:\n  tac: KEY", 2, "is not a whole number"),
    "under a word": (load_config, "ue:\n  algorithm: KEY", 2, "unknown algorithm"),
    "under a PLMN": (load_config, "amf:\n  plmn: {mcc: 001, mnc: 'KEY'}", 2, "an MNC has"),
    "under a time": (load_config, "smf:\n  timers:\n    t3591: KEY", 3, "t3591"),
    "under an address": (load_config, "upf:\n  address: 'KEY.'", 2, "address"),
    "as a key": (load_config, "ue:\n  KEY: key", 2, "unknown key"),
    "as a repeated key": (load_config, "KEY: 1\nKEY: 2", 2, "is repeated"),
    "as an alias": (load_config, "ue:\n  key: *KEY", 2, "alias"),
    "as a tag": (load_config, "ue:\n  key: !KEY x", 2, ""),
    "as a tag's handle": (load_config, "ue:\n  key: !KEY!x x", 2, ""),
    "a subscriber": (read_keyring, f"- supi: KEY\n  opc: {K}", 1, "is not an IMSI"),
    "UERANSIM's supi": (load_config, f"{UERANSIM}opType: OP\nsupi: KEY", 7, "is not an IMSI"),
    "UERANSIM's opType": (load_config, f"{UERANSIM}opType: KEY\nsupi: 001010000000001", 6, "opType"),
    "a scenario": (lambda path: find_scenarios([path]), "steps:\n- expect: KEY", 2, "unknown"),
}


@pytest.mark.parametrize("place", FILES)
def test_in_a_file(tmp_path, place):
    read, text, line, cause = FILES[place]
    path = tmp_path / "lab.yaml"
    # An alias or a tag ends at a space, and what is quoted of it is then a few digits.
    whole = re.search("[*!]KEY|{key:", text)
    for key in SPELLINGS.values():
        if not (whole and re.search(", " if "{" in text else " ", key)):
            path.write_text(text.replace("KEY", key))
            said = complaint(read, path)
            assert said.startswith(f"{path}:{line}: "), said
            assert cause in said


def test_among_the_ignored_keys_of_a_ueransim_file(tmp_path, capsys):
    (tmp_path / "ue.yaml").write_text(f"{UERANSIM}opType: OP\nsupi: 001010000000001\n{PRIVATE}: key")
    load_config(tmp_path / "ue.yaml")
    assert capsys.readouterr().err.endswith("ignoring <key?>\n")


@each_spelling
def test_in_the_python_api(key):
    assert "is not an IMSI" in complaint(qoslab.run, "10.1.2.1", config={"ue": {"supi": key}})
    assert "cannot be read" in complaint(qoslab.run, "10.1.2.1", config=key)
    assert "no such file or scenario" in complaint(qoslab.run, key)


COMMAND_LINES = {
    "groups after --key": (f"ue --key {grouped(8)}", "--key: this key has spaces"),
    "halves after --opc=": (f"load --opc={grouped(16)}", "--opc: this key has spaces"),
    "groups for files": (f"classify --key {grouped(4)} a.pcap b.pcap", "--key: this key has spaces"),
    "groups for a command": (f"load {grouped(8)}", "No such command"),
    "no option": (f"ue {grouped(4)}", "unexpected extra argument"),
    "after another option": (f"ue --supi {grouped(8)}", "unexpected extra argument"),
    "no space": (f"ue --key{K}", "No such option"),
    "before the command": (f"--key{K} ue", "No such option"),
    "for a number": (f"ctl rules --psi {K}", "--psi"),
    "for a file": (f"check {K}", "cannot be read"),
    "a group for a file": (f"run {grouped(8)}", "no such file"),
    "for a daemon": (f"ctl ues --daemon {K}", "no daemon answers"),
    "a token for a daemon": (f"ctl ues --daemon {TOKEN}", "no daemon answers"),
    "a token as an argument": (f"ctl ues {TOKEN}", "unexpected extra argument"),
}


@pytest.mark.parametrize("mistake", COMMAND_LINES)
def test_on_the_command_line(mistake, tmp_path, monkeypatch, capsys):
    line, cause = COMMAND_LINES[mistake]
    monkeypatch.setattr(sys, "argv", ["qoslab", *line.split()])
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    monkeypatch.setattr("qoslab.cli.run.start_logging", lambda *_: None)
    monkeypatch.setenv("QOSLAB_TOKEN", TOKEN)
    monkeypatch.setenv("QOSLAB_CONTROL_DIR", str(tmp_path / "control"))
    with pytest.raises(SystemExit) as ended:
        main()
    said = "".join(capsys.readouterr())
    assert (ended.value.code, cause in said) == (2, True), said
    assert_no_key(said)


def test_in_a_traceback_of_ours():
    code = "import qoslab.schemas as s, os; s.schema_of = lambda _: int(os.environ['K'])\n"
    code += "from qoslab.__main__ import main; main()"
    command = [sys.executable, "-c", code, "schema", "config"]
    result = subprocess.run(command, env=cli.ENVIRONMENT | {"K": K}, capture_output=True, text=True)
    assert "ValueError: invalid literal" in result.stderr
    assert_no_key(result.stderr)


SCRIPT = f"""
import qoslab

@qoslab.scenario()
async def breaks(ss):
    int("{K}")

@qoslab.scenario()
async def asserts(ss):
    assert False, bytes.fromhex("{K}")

@qoslab.scenario()
async def gives_up(ss):
    raise qoslab.Inconclusive("no SIM has {grouped(8)}")

@qoslab.scenario()
async def mistypes(ss):
    await ss.preamble("{PRIVATE}")
"""


def test_in_the_reports_of_a_script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    result = cli.qoslab("run", "--no-tun", "script.py", cwd=tmp_path)
    assert "script.py:6: ValueError: invalid literal" in result.stdout
    assert "script.py:10: AssertionError: <key?>" in result.stdout
    written = [path.read_text("latin-1") for path in (tmp_path / "results").iterdir()]
    assert len(written) == 6
    for text in (result.stdout, result.stderr, *written):
        assert_no_key(text)


def test_in_the_refusals_and_the_log_of_a_daemon(tmp_path):
    ue = "/v1/ues/001010000000001"
    requests = [
        (422, "GET", f"/v1/ues/{K}/facts", None),
        (422, "GET", f"/v1/sessions?ue={grouped(2, ':')}", None),
        (422, "POST", f"{ue}/sessions/1/flows/voice", {K: 1}),
        (422, "POST", f"{ue}/sessions/1/flows/voice", {"filters": [grouped(8)]}),
        (422, "POST", f"{ue}/actions", {"network": "set ambr", "ambr": K}),
        (404, "PATCH", f"{ue}/sessions/1/flows/{K}", {}),
    ]
    with Rig() as rig, Daemons(tmp_path) as daemons:
        host = rig.host()
        daemons.start(host, "core", "--no-tun")
        daemons.start(host, "ue", "--no-tun", config=f"ue: {{radio: {{gnbs: [{K}]}}}}")
        daemons.wait_ready("core")
        for status, method, path, body in requests:
            response = daemons.request("core", method, path, json=body)
            assert (response.status_code, "<key?>" in response.text) == (status, True), response.text
            assert_no_key(response.text)
        wait_until(lambda: "name_lookups_failed" in daemons.log("ue"), 60, "the name to be looked up")
        assert_no_key(daemons.log("ue"))


@pytest.mark.parametrize(
    "text",
    [
        "'0010100000000012' is not an IMSI",
        "imsi-001010000000001 has no PDU session",
        "from 001010000000001 001010000000100",
        "use one of: T3580, T3581, T3582, T3583, T3584, T3585",
        "has PDU session 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20",
        "2001:0db8:1234:5678:9abc:def0:1234:5678 or fd12:3456:789a:1111::abcd:ef01, 02:00:5e:10:00:ab",
        "'2e0100cb7900063f6041010109f' has an odd number of hex digits",
        "7e 00 68 01 00 04 2e 01 00 cb 12 01",
        "0xffffffff1 is too large",
        "captures/9e107d9d372bb6826bd81d3542a419d6.pcap is cut short",
    ],
)
def test_what_is_no_key_stays_readable(text):
    assert str(qoslab.InputError(text)) == text


def test_a_file_that_is_there_keeps_its_name(tmp_path):
    path = tmp_path / "9e107d9d372bb6826bd81d3542a419d6"
    path.write_text("ue: {tolerent: true}")
    assert complaint(load_config, path).startswith(f"{path}:1: unknown key 'tolerent'")


@pytest.mark.parametrize("key", ["1" * 32, grouped(4, key="1234" * 8), "2e0100cb" * 4])
def test_a_key_that_looks_like_a_number_or_a_message_is_hidden(key):
    assert str(qoslab.InputError(f"{key!r} is not an IMSI")) == "'<key?>' is not an IMSI"
