"""The kinds of value that users write.

The YAML reader hands over every scalar as text, so that `mnc: 01` keeps its digits; these types read it.
"""

import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
    SecretBytes,
)

from proto5g.identity import Plmn, SessionType, Snssai
from proto5g.qos.flows import Ambr
from proto5g.units import format_bit_rate, parse_bit_rate, parse_duration
from runtime5g.settings.model import Settings, from_text, keyword


def parse_integer(text: str) -> int:
    """Decimal, whatever its leading zeros; or with `0x` or `0b`."""
    if not re.fullmatch(r"[+-]?([0-9]{1,30}|0x[0-9a-f]{1,30}|0b[01]{1,64})", text.strip(), re.IGNORECASE):
        raise ValueError(f"{text!r} is not a whole number")
    return int(text, 0 if re.search("[xXbB]", text) else 10)


def parse_hex(text: str) -> bytes:
    """The message does not repeat the text, which may be a key."""
    digits = re.sub(r"(?i)\b0x|[\s:,-]", "", text)
    if not re.fullmatch(r"[0-9a-fA-F]*", digits):
        raise ValueError("only hex digits can stand here")
    if len(digits) % 2:
        raise ValueError(f"hex needs an even number of digits, not {len(digits)}")
    return bytes.fromhex(digits)


def digits(shortest: int, longest: int, what: str) -> GetPydanticSchema:
    """An annotation: a string of decimal digits."""

    def read(text: str) -> str:
        if not re.fullmatch(f"[0-9]{{{shortest},{longest}}}", text.strip()):
            count = shortest if shortest == longest else f"{shortest} to {longest}"
            raise ValueError(f"{what} has {count} digits; {text!r} is not one")
        return text.strip()

    return from_text(read, "string", "integer")


def secret_octets(size: int) -> GetPydanticSchema:
    """An annotation for `SecretBytes`, which never shows in a repr, a log or JSON."""

    def read(text: str) -> bytes:
        if len(octets := parse_hex(text)) != size:
            raise ValueError(f"this key has {2 * size} hex digits, not {2 * len(octets)}")
        return octets

    return from_text(read, "string", "integer")


def _parse_supi(text: str) -> str:
    if not (match := re.fullmatch(r"(?i)(?:imsi-?)?([0-9]{6,15})", text.strip())):
        raise ValueError(f"{text!r} is not an IMSI: 6 to 15 digits, with or without 'imsi-'")
    return f"imsi-{match[1]}"


def _parse_sd(text: str) -> int:
    if not re.fullmatch(r"(?i)(0x)?[0-9a-f]{1,6}", text.strip()):
        raise ValueError(f"{text!r} is not a slice differentiator: up to 6 hex digits")
    return int(text, 16)


def _parse_dnn(text: str) -> str:
    if len(text.encode()) > 99 or not all(0 < len(label.encode()) < 64 for label in text.split(".")):
        raise ValueError(f"{text!r} is not a DNN: labels of 1 to 63 octets between dots, 99 in all")
    return text


ONE_OR_MORE = BeforeValidator(lambda written: [written] if isinstance(written, str | int) else written)
"""An annotation: a list of one may be written as its item."""

Integer = Annotated[int, from_text(parse_integer, "integer", "string")]
Octet = Annotated[Integer, Field(ge=0, le=255)]
Port = Annotated[Integer, Field(ge=0, le=65535)]
Seconds = Annotated[float, Field(ge=0, le=10**8), from_text(parse_duration, "number", "string")]
Period = Annotated[Seconds, Field(gt=0)]
BitRate = Annotated[
    int,
    Field(ge=0),
    from_text(parse_bit_rate, "integer", "string"),
    PlainSerializer(format_bit_rate, when_used="json"),
]
Hex = Annotated[
    bytes, from_text(parse_hex, "string", "integer"), PlainSerializer(bytes.hex, when_used="json")
]
Key128 = Annotated[SecretBytes, secret_octets(16)]
Supi = Annotated[str, from_text(_parse_supi, "string", "integer")]
Dnn = Annotated[str, from_text(_parse_dnn, "string")]
NodeName = Annotated[str, Field(pattern=r"^[A-Za-z0-9 '()+,./:=?-]{1,150}$")]
"""Of an AMF or a RAN node in NGAP: an ASN.1 PrintableString."""
SessionTypeWord = Annotated[SessionType, keyword(SessionType, "PDU session type")]


class PlmnSettings(Settings):
    """`{mcc: 001, mnc: 01}`, or `001/01`."""

    mcc: Annotated[str, digits(3, 3, "an MCC")]
    mnc: Annotated[str, digits(2, 3, "an MNC")]

    @classmethod
    def expand(cls, written: Any) -> Any:
        if isinstance(written, str):
            return {"mcc": written[:3], "mnc": written[3:].lstrip("/- ")}
        return written

    def value(self) -> Plmn:
        return Plmn(self.mcc, self.mnc)


class SliceSettings(Settings):
    """`{sst: 1, sd: 000001}`, or `1-000001`, or `1`. The SD is hexadecimal."""

    sst: Octet
    sd: Annotated[int, from_text(_parse_sd, "string", "integer")] | None = None

    @classmethod
    def expand(cls, written: Any) -> Any:
        if isinstance(written, str | int):
            return dict(zip(("sst", "sd"), re.split("[-:/]", str(written), maxsplit=1), strict=False))
        return written

    def value(self) -> Snssai:
        # TS 23.003 28.4.2: FFFFFF stands for no SD.
        return Snssai(self.sst, None if self.sd == 0xFFFFFF else self.sd)


class RatePairSettings(Settings):
    """`{uplink: 10 Mbps, downlink: 50 Mbps}`, or one rate for both."""

    uplink: BitRate
    downlink: BitRate

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {"uplink": written, "downlink": written} if isinstance(written, str | int) else written

    def value(self) -> Ambr:
        return Ambr(self.uplink, self.downlink)


def written_as(model: Any, kind: type, show: Callable[[Any], Any]) -> GetPydanticSchema:
    """An annotation: the field holds a `kind`, which users write as `model` or its short form."""

    def read(written: Any) -> Any:
        return written if isinstance(written, kind) else model.model_validate(written).value()

    def core_schema(_source: Any, handler: Any) -> Any:
        return handler.generate_schema(Annotated[Any, PlainValidator(read), PlainSerializer(show)])

    def json_schema(_schema: Any, _handler: Any) -> Any:
        return {"anyOf": [model.model_json_schema(), {"type": ["string", "integer"]}]}

    return GetPydanticSchema(core_schema, json_schema)


def _show_rates(rates: Ambr) -> dict[str, str]:
    return {"uplink": format_bit_rate(rates.uplink), "downlink": format_bit_rate(rates.downlink)}


PlmnValue = Annotated[Plmn, written_as(PlmnSettings, Plmn, str)]
Slice = Annotated[Snssai, written_as(SliceSettings, Snssai, str)]
RatePair = Annotated[Ambr, written_as(RatePairSettings, Ambr, _show_rates)]

TEST_PLMN = Plmn("001", "01")
TEST_SUPI = "imsi-001010000000001"
TEST_KEY = SecretBytes(bytes.fromhex("465b5ce8b199b49faa5f0a2ee238a6bc"))
TEST_OPC = SecretBytes(bytes.fromhex("cd63cb71954a9f4e48a5994e37a02baf"))
"""The default subscriber has the published keys of TS 35.208 test set 1."""
