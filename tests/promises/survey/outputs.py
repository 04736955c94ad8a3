"""What the commands that need no daemon print for programs, and their exit statuses."""

import json
from xml.etree import ElementTree

from scapy.layers.inet import IP, UDP
from scapy.utils import wrpcap
from typer.testing import CliRunner

from qoslab.cli.main import app
from rigs.cli import qoslab
from tests.promises.survey.shapes import fields, json_lines, resolved, schema_keys

LOAD = ("load", "--ues", 2, "--modifications", 4, "--json")

_MESSAGES = """
2e0101c211000901000631310101ff0106060064060064290501 0a2d0002 790006012041010109  # an accept
2e0100cb 7a000d02000a212105301150138c0a02 790006022041010107  # uplink UDP to port 5004 takes QFI 2
2e0100cb 7900063f6041010109  # modifies a flow that does not exist
2e0100cb 7a000d03000a212105301150138c0a02  # a rule with a precedence that is in use
"""

_SCRIPT = """
import qoslab

@qoslab.scenario(title="A title", spec="A clause", note="A note", purposes={1: "A purpose"})
async def passes(ss):
    await ss.preamble("3N-A")
    await ss.send("MODIFICATION COMMAND", qos_flows=[{"modify": 63, "5qi": 9}])
    await ss.expect("MODIFICATION COMMAND REJECT", tp=1)

@qoslab.scenario()
async def fails(ss):
    await ss.preamble("3N-A")
    await ss.expect("MODIFICATION COMPLETE", within=1)

@qoslab.scenario()
async def is_inconclusive(ss):
    raise qoslab.Inconclusive("why")

@qoslab.scenario()
async def is_unsupported(ss):
    raise qoslab.Unsupported("why")
"""


def _schema(kind):
    return json.loads(CliRunner().invoke(app, ["schema", kind], catch_exceptions=False).stdout)


def configuration_keys(_folder):
    schema = _schema("config")
    return schema_keys("config", schema, schema)


def scenario_keys(_folder):
    schema = _schema("scenario")
    # Its keys are those of a configuration.
    schema["properties"]["config"] = {"type": "object"}
    steps = schema["properties"].pop("steps")["items"]["anyOf"]
    yield from schema_keys("scenario", schema, schema)
    for step in (resolved(each, schema) for each in steps):
        keys = step["properties"]
        actions = [f"{actor}: {keys[actor]['const']}" for actor in ("ue", "network") if actor in keys]
        yield from schema_keys(f"step {(actions or step['required'])[0]}", step, schema)


def _printed(name, *arguments, keywords=()):
    """In this process, since starting Python for each would take most of the test's time."""
    result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    yield f"{name} exits with {result.exit_code}"
    for line in json_lines(result.stdout):
        yield from fields(name, line, keywords)


def survey(folder):
    (folder / "messages.hex").write_text(_MESSAGES)
    (folder / "script.py").write_text(_SCRIPT)
    packets = [IP(src="10.45.0.2", dst="192.0.2.9") / UDP(dport=port) for port in (5004, 5005)]
    wrpcap(str(folder / "packets.pcap"), packets)
    ran = qoslab("run", "--no-tun", "--out", folder, folder / "script.py")
    yield f"run exits with {ran.returncode}"
    yield from (
        f"run writes {path.name}" for path in folder.iterdir() if path.suffix in (".xml", ".html", ".pcapng")
    )
    yield from _elements("junit", ElementTree.parse(folder / "junit.xml").getroot())

    words = ("severity", "message")
    yield from _printed("check of hex", "check", "--json", folder / "messages.hex", keywords=words)
    capture = folder / "script_passes.pcapng"
    yield from _printed("check of a capture", "check", "--json", capture, keywords=words)
    yield from _printed("classify", "classify", "--json", folder / "messages.hex", folder / "packets.pcap")
    yield from _printed("list", "list", "--json", keywords=["name"])
    loaded = qoslab(*LOAD)
    yield f"load exits with {loaded.returncode}"
    yield from fields("load", json.loads(loaded.stdout), ["format"])


def _elements(place, element):
    place = f"{place}/{element.tag}"
    if element.tag == "property":
        place += f"[{element.get('name')}]"
        if element.get("name") in ("verdict", "tp1"):
            yield f"{place} = {element.get('value')}"
    yield place
    yield from (f"{place}@{attribute}" for attribute in element.attrib)
    for child in element:
        yield from _elements(place, child)
