"""Which subscribers an instance of the load takes, and the way from them to a remote AMF."""

import socket
from ipaddress import ip_address

from proto5g.identity import Access
from qoslab.config.model import Config
from qoslab.input.errors import InputError
from qoslab.live.own_gnb import with_own_gnb
from qoslab.load.plan import BY_ADDRESS, supi_after
from runtime5g.links import SetupError
from runtime5g.sockets.addresses import source_towards
from ue.sm.settings import SessionSettings


def for_load(config: Config, *, remote: bool) -> Config:
    """Each UE has one PDU session, the first that is configured, over NR. Raises `SetupError`."""
    session = (config.ue.sessions or [SessionSettings()])[0].model_copy(update={"access": Access.NR})
    config = config.model_copy(update={"ue": config.ue.model_copy(update={"sessions": (session,)})})
    if not remote:
        return config
    if "n3_address" not in config.gnb.model_fields_set:
        gnb = config.gnb.model_copy(update={"n3_address": _own_address(config)})
        config = config.model_copy(update={"gnb": gnb})
    return with_own_gnb(config)


def offset_of(instance: str, ues: int, config: Config) -> int:
    """Instance n takes the nth run of `ues` IMSIs, counted from the configured one."""
    number = ip_address(_own_address(config)).packed[-1] if instance == BY_ADDRESS else int(instance)
    first, last = config.ue.supi, supi_after(config.ue.supi, (number + 1) * ues - 1)
    plmn = len("imsi-") + 3 + (len(config.ue.plmn.mnc) if config.ue.plmn else 2)
    if len(last) != len(first) or last[:plmn] != first[:plmn]:
        raise InputError(f"the IMSIs from {first} would run to {last}, out of their network: lower --supi")
    return number * ues


def _own_address(config: Config) -> str:
    """Without an event loop, whose threads the forked workers would lack."""
    host, port = config.gnb.amf_address, config.gnb.amf_port
    try:
        found = min(socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM), key=lambda entry: entry[0])
        return source_towards((str(found[4][0]), port))
    except (OSError, UnicodeError) as error:
        raise SetupError(f"no way leads to the AMF at {host} ({error}): check --amf") from None
