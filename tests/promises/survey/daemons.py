"""What the running daemons answer: routes, replies, the event stream, metrics, and `qoslab ctl`."""

import contextlib
import itertools
import json
import time

import httpx
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from qoslab.cli.main import app
from rigs.needs import require_program
from rigs.netns import Rig, require_tun, wait_until
from tests.promises.survey.shapes import fields, json_lines, schema_keys
from tests.support.daemons import Daemons

_UE = "/v1/ues/imsi-001010000000001"
_KEYWORDS = ("kind", "access", "type", "ok", "ready")
_EVENT_KEYWORDS = ("node", "layer", "point", "action", "severity")
_FILTER = "udp remote 192.0.2.0/24 port 5000-5010 local port 4000 tos 0xb8"
# The second flow is hidden by the first, which gives a finding.
_CTL = [
    ["flow", "add", "voice", _FILTER, "--5qi", "1", "--gfbr", "64k"],
    ["flow", "add", "hidden", _FILTER],
    ["flow", "change", "voice", "--gfbr", "32k"],
    ["ambr", "10M"],
    *([listing] for listing in ("health", "ues", "sessions", "rules", "counters", "events")),
    ["sessions", "--daemon", "ue"],
    ["ues", "--daemon", "gnb"],
    ["flow", "delete", "hidden"],
    ["ue", "modify", "tcp remote port 80"],
    ["ue", "establish", "ims"],
    ["ue", "release", "--psi", "2"],
    ["idle"],
    ["release"],
]


def survey(folder):
    require_tun()
    require_program("ping")
    with Rig() as rig, Daemons(folder) as daemons:
        host = rig.host()
        for role in ("core", "gnb", "ue"):
            daemons.start(host, role)
        daemons.wait_ready()
        with contextlib.ExitStack() as stack:
            streams = {name: stack.enter_context(_events(daemons, name)) for name in daemons.processes}
            ping = ("ping", "-c", "1", "-W", "0.5", "-I", "ue1s1", "10.45.0.1")
            wait_until(lambda: host.run(*ping, check=False).returncode == 0, 30, "an answer")
            yield from _replies(daemons)
            yield from _ctl(daemons)
            for name, lines in streams.items():
                yield from _routes(name, daemons.get(name, "/openapi.json"))
                yield from _metrics(name, daemons.request(name, "GET", "/metrics").text)
                for event in lines():
                    yield from fields(f"{name} /v1/events", event, _EVENT_KEYWORDS)


@contextlib.contextmanager
def _events(daemons, name):
    """Gives a function that reads the stream up to the time of its call."""
    transport = httpx.HTTPTransport(uds=str(daemons.control / f"{name}.sock"), verify=False)
    with (
        httpx.Client(transport=transport, timeout=60) as client,
        client.stream("GET", "http://qoslab/v1/events") as response,
    ):
        events = map(json.loads, response.iter_lines())
        next(events)

        def until_now():
            now = time.time()
            return itertools.takewhile(lambda event: event["time"] < now, events)

        yield until_now


def _replies(daemons):
    requests = [
        *((name, "GET", path, None) for name in daemons.processes for path in ("/health", "/v1/status")),
        ("core", "GET", "/v1/sessions", None),
        ("core", "GET", f"{_UE}/facts", None),
        ("core", "POST", f"{_UE}/actions", {"network": "resume"}),
        ("core", "PUT", f"{_UE}/sessions/1/ambr", {"uplink": "fast"}),
        ("core", "PATCH", f"{_UE}/sessions/1/flows/absent", {}),
        ("ue", "POST", f"{_UE}/actions", {"ue": "register", "access": "wlan"}),
    ]
    for name, method, path, body in requests:
        response = daemons.request(name, method, path, json=body)
        yield from fields(f"{name} {method} {path} {response.status_code}", response.json(), _KEYWORDS)


def _ctl(daemons):
    """In this process, since starting Python for each would take most of the test's time."""
    runner = CliRunner(env={"QOSLAB_CONTROL_DIR": str(daemons.control)})
    for words in _CTL:
        name = " ".join(["ctl", *(word for word in words if word != _FILTER)])
        result = runner.invoke(app, ["ctl", *words, "--json"], catch_exceptions=False)
        yield f"{name} exits with {result.exit_code}"
        for line in json_lines(result.stdout):
            yield from fields(name, line, (*_KEYWORDS, "outcome", "state"))


def _routes(name, document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"{name} {method.upper()} {path}"
            parameters = operation.get("parameters", [])
            yield f"{route} requires only {sorted(each['name'] for each in parameters if each['required'])}"
            yield from (f"{route} takes {each['name']} in the {each['in']}" for each in parameters)
            if body := operation.get("requestBody"):
                yield from schema_keys(
                    f"{route} body", body["content"]["application/json"]["schema"], document
                )
            if reply := operation["responses"]["200"].get("content", {}).get("application/json"):
                yield from schema_keys(f"{route} reply", reply["schema"], document, written=False)


def _metrics(name, text):
    """Whether something is dropped or resent is a matter of timing; `counters` has those names."""
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            if not any(word in sample.name for word in ("dropped", "resends", "failed", "failures")):
                yield from (f"{name} metric {sample.name} has the label {label}" for label in sample.labels)
                yield f"{name} metric {sample.name} is a {family.type}"
