"""Who may use the control API, what it refuses, and what a daemon says when it cannot start."""

import json
import re
import socket
import stat

import httpx
import pytest

from rigs.cli import COMMAND, ENVIRONMENT, qoslab
from rigs.netns import Rig
from runtime5g.settings.values import TEST_SUPI
from tests.support.daemons import Daemons

TOKEN = "a-token-for-this-test"
FLOW = f"/v1/ues/{TEST_SUPI}/sessions/1/flows/voice"


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """A core with no UE, and its host."""
    with Rig() as rig, Daemons(tmp_path_factory.mktemp("core")) as daemons:
        host = rig.host()
        daemons.start(host, "core", "--no-tun", "--control-tcp", "8805", environment={"QOSLAB_TOKEN": TOKEN})
        daemons.wait_ready()
        yield daemons, host
        assert daemons.stop("core") == 0
        assert TOKEN not in daemons.log("core")
        assert "Traceback" not in daemons.log("core")


def test_only_the_owner_can_open_the_socket(alone):
    daemons, _ = alone
    assert stat.S_IMODE((daemons.control / "core.sock").stat().st_mode) == 0o600


def test_a_folder_that_others_can_enter_is_refused(tmp_path):
    tmp_path.chmod(0o755)
    result = qoslab("ctl", "ues", env=ENVIRONMENT | {"QOSLAB_CONTROL_DIR": str(tmp_path)})
    assert (result.returncode, "is not private: set QOSLAB_CONTROL_DIR" in result.stderr) == (2, True)


def test_tcp_is_on_loopback_and_answers_only_to_the_token(alone):
    daemons, host = alone

    def statuses():
        for junk in (b"\xff\x00" * 500, b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + b"\xff" * 99):
            with socket.create_connection(("127.0.0.1", 8805)) as sock:
                sock.sendall(junk)
        offers = ({}, {"Authorization": "Bearer wrong"}, {"Authorization": f"Bearer {TOKEN}"})
        with httpx.Client(base_url="http://127.0.0.1:8805", trust_env=False, verify=False) as client:
            return [client.get("/v1/ues", headers=offer).status_code for offer in offers]

    assert host.call(statuses) == [401, 401, 200]
    assert daemons.get("core", "/v1/counters")["amf"]["dropped_control_requests"] >= 2
    assert daemons.get("core", "/v1/counters")["amf"]["dropped_control_garbage"] == 1
    assert host.run("ss", "-Hltn").stdout.split()[3::5] == ["127.0.0.1:8805"]
    environment = daemons.environment | {"QOSLAB_TOKEN": TOKEN}
    result = host.run(*COMMAND, "ctl", "health", "--json", "-d", "http://127.0.0.1:8805", env=environment)
    assert json.loads(result.stdout)["ready"]


@pytest.mark.parametrize(
    ("path", "content", "status", "words"),
    [
        (FLOW, '{"filters": "udp remot port 1"}', 422, "remote"),
        (FLOW, '{"filters": "udp", "gfbrr": 1}', 422, "unknown key 'gfbrr'"),
        (FLOW, '{"filters": "udp", "5qi": 1}', 422, "needs a GFBR"),
        (FLOW, "{", 422, "JSON"),
        (FLOW, "[" * 100_000, 400, "parsing"),
        (FLOW, '{"filters": "udp"}', 200, "has no PDU session 1"),
        ("/v1/ues/nobody/sessions/1/flows/a", '{"filters": "udp"}', 422, "not an IMSI"),
        (f"/v1/ues/{TEST_SUPI}/actions", '{"wait": "1s"}', 422, "must be one of"),
        (f"/v1/ues/{TEST_SUPI}/actions", '{"network": "reconcile"}', 422, "psi"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_bad_request_is_told_why(alone, path, content, status, words):
    reply = alone[0].request(
        "core", "POST", path, content=content, headers={"Content-Type": "application/json"}
    )
    assert (reply.status_code, words in reply.text) == (status, True), reply.text


def test_an_oversized_request_is_refused_unread(alone):
    with socket.socket(socket.AF_UNIX) as sock:
        sock.connect(str(alone[0].control / "core.sock"))
        sock.sendall(f"POST {FLOW} HTTP/1.1\r\nHost: a\r\nContent-Length: 2000000\r\n\r\n".encode())
        assert sock.recv(100).startswith(b"HTTP/1.1 413")


def test_openapi_describes_the_body_of_a_flow(alone):
    description = alone[0].get("core", "/openapi.json")
    assert {"post", "patch", "delete"} == set(
        description["paths"]["/v1/ues/{supi}/sessions/{psi}/flows/{name}"]
    )
    assert {"filters", "5qi", "gfbr"} < set(description["components"]["schemas"]["PolicyFlow"]["properties"])


def without(capability):
    return ("setpriv", f"--bounding-set=-{capability}")


@pytest.mark.parametrize(
    ("prefix", "arguments", "words"),
    [
        ((), ("core", "--no-tun"), "already running on .*: stop it, or give this one another --name"),
        ((), ("core", "--no-tun", "--name", "b"), "127.0.0.5:38412 is in use: stop the program"),
        ((), ("gnb", "--control-tcp", "8806"), "needs a token: set QOSLAB_TOKEN"),
        ((), ("ue", "--no-tun", "--key", "c0ffee"), "key: this key has 32 hex digits, not 6"),
        ((), ("ue", "--no-tun", "--amf", "10.43.0.5"), "no way leads to the AMF"),
        (without("net_admin"), ("ue",), "cannot create a TUN device .*CAP_NET_ADMIN"),
        ((), ("ctl", "ues", "-d", "gnb"), "no daemon answers on .*gnb.sock: start it"),
        ((), ("ctl", "flow", "add", "voice", "udp"), "no UE is registered"),
    ],
)
def test_what_cannot_work_is_told_in_one_line(alone, prefix, arguments, words):
    daemons, host = alone
    result = host.run(*prefix, *COMMAND, *arguments, check=False, env=daemons.environment)
    lines = [line for line in result.stderr.splitlines() if "[info" not in line]
    assert (result.returncode, len(lines)) == (2, 1), result.stderr
    assert re.search(words, lines[0])
    assert daemons.is_ready("core")
