"""An Open5GS 5G core on the core's host, with one subscriber whose session has a PCC rule."""

from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from rigs.netns import wait_until
from rigs.subscriber import HOME_KEYS, KEY, OPC
from tests.interop import mongo
from tests.interop.lab import CORE, SERVER, SERVER6, TIMEOUT

FUNCTIONS = ("nrf", "udr", "udm", "ausf", "bsf", "pcf", "nssf", "upf", "smf", "amf")
ADDRESSES = {name: f"127.0.1.{number}" for number, name in enumerate(FUNCTIONS, 1)}
NRF = [{"uri": f"http://{ADDRESSES['nrf']}:7777"}]
POOLS = [
    {"subnet": "10.45.0.0/16", "gateway": "10.45.0.1"},
    {"subnet": "2001:db8:45::/48", "gateway": "2001:db8:45::1"},
]
DNS, DNS6, MTU = "192.0.2.53", "2001:db8:d::53", 1380
VOICE_PORT = 5004
SESSION_TYPES = {"IPv4": 1, "IPv6": 2, "IPv4v6": 3}
KBPS, MBPS = 1, 2


class Core:
    """It serves once it is made."""

    def __init__(self, lab, binaries, subscriber):
        self._lab = lab
        self._binaries = binaries
        self._subscriber = subscriber
        self.programs = {}
        lab.core.ip(
            "tuntap add name ogstun mode tun",
            "address add 10.45.0.1/16 dev ogstun",
            "address add 2001:db8:45::1/48 dev ogstun nodad",
            "link set ogstun up",
        )
        self._start()

    def restart(self):
        """It forgets everything, the subscriber's SQN too."""
        for program in reversed(self.programs.values()):
            program.process.kill()
            program.process.wait()
        self._database.kill()
        self._start()

    def _start(self):
        lab = self._lab
        self._database = lab.core.start(mongo.serve, [_record(self._subscriber)])
        wait_until(lambda: f":{mongo.PORT}" in lab.core.run("ss", "-Hltn").stdout, TIMEOUT, "the database")
        sections = _sections(lab.folder, self._subscriber)
        for name in FUNCTIONS:
            document = {
                "db_uri": "mongodb://127.0.0.1/open5gs",
                "global": {"max": {"ue": 32, "peer": 16}},
                name: _service_interface(name) | sections.get(name, {}),
            }
            words = (self._binaries / f"open5gs-{name}d", "-c", lab.write(name, document))
            self.programs[name] = lab.start(lab.core, name, *words)
            self.programs[name].wait_for("initialize...done" if name in ("nrf", "upf") else "NF registered")
        self.programs["smf"].wait_for("PFCP associated")


def _service_interface(name):
    interface = {"server": [{"address": ADDRESSES[name], "port": 7777}]}
    if name == "nssf":
        interface["client"] = {"nrf": NRF, "nsi": [NRF[0] | {"s_nssai": {"sst": 1}}]}
    elif name != "nrf":
        interface["client"] = {"nrf": NRF}
    return {} if name == "upf" else {"sbi": interface}


def _sections(folder, subscriber):
    def server(address):
        return {"server": [{"address": address}]}

    def plmn(**more):
        return [{"plmn_id": {"mcc": "001", "mnc": subscriber.mnc}, **more}]

    return {
        "nrf": {"serving": plmn()},
        "udm": {"hnet": [_home_key(folder, scheme) for scheme in HOME_KEYS]},
        "upf": {"pfcp": server(ADDRESSES["upf"]), "gtpu": server(CORE), "session": POOLS},
        "smf": {
            "pfcp": server(ADDRESSES["smf"]) | {"client": {"upf": [{"address": ADDRESSES["upf"]}]}},
            "gtpc": server(ADDRESSES["smf"]),
            "gtpu": server(ADDRESSES["smf"]),
            "session": [dict(pool) for pool in POOLS],
            "dns": [DNS, DNS6],
            "mtu": MTU,
        },
        "amf": {
            "ngap": server(CORE),
            "guami": plmn(amf_id={"region": 2, "set": 1}),
            "tai": plmn(tac=1),
            "plmn_support": plmn(s_nssai=[subscriber.slice("{:06x}".format)]),
            "security": {
                "integrity_order": [f"NIA{subscriber.integrity}"],
                "ciphering_order": [f"NEA{subscriber.ciphering}"],
            },
            "network_name": {"full": "Test network"},
            "amf_name": "foreign-amf",
            "time": {"t3512": {"value": 540}},
        },
    }


def _home_key(folder, scheme):
    path = folder / f"home-{scheme}.pem"
    form = PrivateFormat.PKCS8 if scheme == 1 else PrivateFormat.TraditionalOpenSSL
    path.write_bytes(HOME_KEYS[scheme].private_bytes(Encoding.PEM, form, NoEncryption()))
    return {"id": scheme, "scheme": scheme, "key": str(path)}


def _record(subscriber):
    def rates(value, unit):
        return {direction: {"value": value, "unit": unit} for direction in ("downlink", "uplink")}

    def qos(five_qi):
        arp = {"priority_level": 8, "pre_emption_capability": 1, "pre_emption_vulnerability": 1}
        return {"index": five_qi, "arp": arp}

    servers = [SERVER] if subscriber.session_type == "IPv4" else [SERVER, SERVER6]
    voice = {
        "qos": qos(1) | {"mbr": rates(256, KBPS), "gbr": rates(128, KBPS)},
        "flow": [
            {"direction": direction, "description": f"permit out udp from {server} {VOICE_PORT} to assigned"}
            for server in servers
            for direction in (1, 2)
        ],
    }
    session = {
        "name": "internet",
        "type": SESSION_TYPES[subscriber.session_type],
        "qos": qos(9),
        "ambr": rates(100, MBPS),
        "pcc_rule": [voice],
    }
    return {
        "imsi": subscriber.imsi,
        "security": {"k": KEY, "opc": OPC, "amf": "8000", "sqn": mongo.Int64(0x20)},
        "ambr": rates(200, MBPS),
        "slice": [subscriber.slice("{:06x}".format) | {"default_indicator": True, "session": [session]}],
    }
