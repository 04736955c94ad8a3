"""UERANSIM's `ue.yaml` and `gnb.yaml`, translated into our `ue` and `gnb` sections line for line."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from proto5g.words import choose
from qoslab.input.errors import InputError
from qoslab.input.yamltext import Document, LinedDict, LinedList
from runtime5g.settings.values import parse_integer

_UE_MARKS = {"gnbSearchList", "opType"}
_GNB_MARKS = {"amfConfigs", "linkIp"}

_UE_KEYS = {"supi": "supi", "key": "key", "imeiSv": "imeisv"}
_SUCI_KEYS = {
    "homeNetworkPublicKey": "public_key",
    "homeNetworkPublicKeyId": "key_id",
    "routingIndicator": "routing_indicator",
}
_GNB_KEYS = {
    "nci": "nci",
    "idLength": "id_length",
    "tac": "tac",
    "linkIp": "radio_address",
    "gtpIp": "n3_address",
    "gtpAdvertiseIp": "n3_advertised_address",
}
_SCHEMES = {"0": "none", "1": "a", "2": "b"}
_OPERATOR_CODES = {"OP": "op", "OPC": "opc"}
_TRUTH = dict.fromkeys(("true", "yes", "on", "y"), True) | dict.fromkeys(("false", "no", "off", "n"), False)


class Translation(NamedTuple):
    document: Document
    ignored: list[str]
    """The keys that mean nothing to us, in the order of the file."""


def translate(document: Document) -> Translation | None:
    """None for a document that is not UERANSIM's. Our models then judge the values, at their own lines."""
    if not isinstance(document.data, LinedDict) or not document.data.keys() & (_UE_MARKS | _GNB_MARKS):
        return None
    theirs = _UeransimMapping(document.data, document.source, 1, "")
    ours = LinedDict()
    if document.data.keys() & _UE_MARKS:
        ours["ue"] = _ue(theirs)
    else:
        ours["gnb"] = _gnb(theirs)
    return Translation(Document(document.source, ours), list(dict.fromkeys(theirs.unread())))


class _UeransimMapping:
    """One mapping of their file, which remembers what has been read of it."""

    def __init__(self, written: Any, source: str, line: int, path: str) -> None:
        if not isinstance(written, LinedDict):
            raise InputError(f"{path.rstrip('.')}: needs keys and values here", source, line)
        self._written = written
        self._source = source
        self._path = path
        self._read: dict[str, list[_UeransimMapping]] = {}
        self.line = line

    def __contains__(self, key: str) -> bool:
        return self._written.get(key) not in (None, {})

    def line_of(self, key: str) -> int:
        return self._written.lines.get(key, self.line)

    def require(self, *keys: str) -> None:
        """Our own default, such as the test key, must not stand in for one of these."""
        for key in keys:
            if key not in self or self._written[key] == []:
                raise InputError(f"the key {key!r} is missing or empty", self._source, self.line_of(key))

    def copy(self, names: Mapping[str, str], into: LinedDict | None = None) -> LinedDict:
        ours = LinedDict() if into is None else into
        for key, name in names.items():
            if key in self:
                self._read[key] = []
                _put(ours, name, self._written[key], self.line_of(key))
        return ours

    @contextmanager
    def text(self, key: str) -> Iterator[str]:
        """A `ValueError` in the block is a mistake at this key."""
        self._read[key] = []
        try:
            if not isinstance(value := self._written[key], str):
                raise ValueError("needs a single value here")
            yield value
        except ValueError as error:
            raise InputError(f"{key}: {error}", self._source, self.line_of(key)) from None

    def section(self, key: str) -> "_UeransimMapping":
        self._read[key] = [self._child(key, self._written[key], self.line_of(key))]
        return self._read[key][0]

    def items(self, key: str) -> list["_UeransimMapping"]:
        written = self._written[key] if key in self else LinedList()
        if not isinstance(written, LinedList):
            raise InputError(f"{key}: needs a list here", self._source, self.line_of(key))
        self._read[key] = [self._child(key, *item) for item in zip(written, written.lines, strict=True)]
        return self._read[key]

    def first_item(self, key: str) -> "_UeransimMapping":
        items = self.items(key)
        for number, later in enumerate(items[1:], 1):
            later._path = f"{key}[{number}]."
        return items[0]

    def unread(self) -> Iterator[str]:
        for key in self._written:
            if key in self._read:
                for child in self._read[key]:
                    yield from child.unread()
            elif key in self:
                yield self._path + key

    def _child(self, key: str, written: Any, line: int) -> "_UeransimMapping":
        return _UeransimMapping(written, self._source, line, f"{self._path}{key}.")


def _put(ours: LinedDict, name: str, value: Any, line: int) -> None:
    ours[name] = value
    ours.lines[name] = line


def _listed(values: list[LinedDict], theirs: list[_UeransimMapping]) -> LinedList:
    items = LinedList()
    items += values
    items.lines += [item.line for item in theirs]
    return items


def _ue(theirs: _UeransimMapping) -> LinedDict:
    theirs.require("supi", "key", "op", "opType")
    ours = theirs.copy(_UE_KEYS)
    _put(ours, "plmn", _plmn(theirs), theirs.line_of("mcc"))
    with theirs.text("opType") as word:
        operator_code = choose(word, _OPERATOR_CODES, "type of operator code")
    theirs.copy({"op": operator_code}, ours)
    _put(ours, "suci", _suci(theirs), theirs.line_of("protectionScheme"))
    ours["radio"] = theirs.copy({"gnbSearchList": "gnbs"})
    sessions = theirs.items("sessions")
    _put(ours, "sessions", _listed([*map(_session, sessions)], sessions), theirs.line_of("sessions"))
    # TS 24.501 5.5.1.2.2: the default configured NSSAI is for a UE that has no other.
    _copy_slices(theirs, "configured-nssai", ours)
    if not ours["slices"]:
        _copy_slices(theirs, "default-nssai", ours)
    for key, prefix in (("integrity", "IA"), ("ciphering", "EA")):
        if key in theirs:
            ours[key] = _algorithms(theirs.section(key), prefix)
    return ours


def _gnb(theirs: _UeransimMapping) -> LinedDict:
    theirs.require("amfConfigs", "slices")
    ours = theirs.copy(_GNB_KEYS)
    _put(ours, "plmn", _plmn(theirs), theirs.line_of("mcc"))
    _copy_slices(theirs, "slices", ours)
    amf = theirs.first_item("amfConfigs")
    amf.require("address")
    return amf.copy({"address": "amf_address", "port": "amf_port"}, ours)


def _plmn(theirs: _UeransimMapping) -> LinedDict:
    theirs.require("mcc", "mnc")
    return theirs.copy({"mcc": "mcc", "mnc": "mnc"})


def _suci(theirs: _UeransimMapping) -> LinedDict:
    ours = theirs.copy(_SUCI_KEYS)
    if "protectionScheme" in theirs:
        with theirs.text("protectionScheme") as number:
            ours["scheme"] = choose(str(parse_integer(number)), _SCHEMES, "protection scheme")
    return ours


def _session(theirs: _UeransimMapping) -> LinedDict:
    ours = theirs.copy({"type": "type", "apn": "dnn"})
    if "slice" in theirs:
        _put(ours, "slice", _slice(theirs.section("slice")), theirs.line_of("slice"))
    return ours


def _copy_slices(theirs: _UeransimMapping, key: str, ours: LinedDict) -> None:
    slices = theirs.items(key)
    _put(ours, "slices", _listed([*map(_slice, slices)], slices), theirs.line_of(key))


def _slice(theirs: _UeransimMapping) -> LinedDict:
    """Our SD is hexadecimal. Theirs is a number: `000010` is ten, and `0x000010` sixteen."""
    ours = theirs.copy({"sst": "sst"})
    if "sd" in theirs:
        with theirs.text("sd") as number:
            if not 0 <= (sd := parse_integer(number)) <= 0xFFFFFF:
                raise ValueError(f"{number} is not between 0 and 0xffffff")
        _put(ours, "sd", f"{sd:06x}", theirs.line_of("sd"))
    return ours


def _algorithms(theirs: _UeransimMapping, prefix: str) -> list[str]:
    """The null algorithm has no key: it is always declared."""
    declared = [f"N{prefix}0"]
    for key in (f"{prefix}{number}" for number in (1, 2, 3)):
        if key in theirs:
            with theirs.text(key) as word:
                if choose(word, _TRUTH, "truth value"):
                    declared.append(f"N{key}")
    return declared
