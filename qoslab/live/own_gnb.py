"""The settings of a gNB that lives in the UE's process, and serves only that UE."""

from typing import Any

import trio

from proto5g.identity import Plmn
from qoslab.config.model import Config
from ran.settings import GnbSettings
from runtime5g.links import SetupError
from runtime5g.sockets.addresses import resolve, source_towards
from ue.access.settings import RadioSettings


def with_own_gnb(config: Config) -> Config:
    """What is not set follows the UE: its slices, and the PLMN of its IMSI, with a two-digit MNC."""
    ue, gnb = config.ue, config.gnb
    imsi = ue.supi.removeprefix("imsi-")
    following: dict[str, Any] = {
        "plmn": ue.plmn or Plmn(imsi[:3], imsi[3:5]),
        "slices": ue.slices or gnb.slices,
    }
    if "n3_address" not in gnb.model_fields_set:
        following["n3_address"] = _address_towards_amf(gnb)
    update = {name: value for name, value in following.items() if name not in gnb.model_fields_set}
    radio = RadioSettings(gnbs=("127.0.0.1",), port=gnb.radio_port, plmn=ue.radio.plmn, heartbeat=0)
    gnb = gnb.model_copy(update=update | {"radio_address": radio.gnbs[0]})
    return config.model_copy(update={"gnb": gnb, "ue": ue.model_copy(update={"radio": radio})})


def _address_towards_amf(gnb: GnbSettings) -> str:
    try:
        return source_towards((trio.run(resolve, gnb.amf_address), gnb.amf_port))
    except OSError as error:
        remedy = "check --amf, or name our GTP-U address with --n3-address"
        raise SetupError(f"no way leads to the AMF at {gnb.amf_address} ({error}): {remedy}") from None
