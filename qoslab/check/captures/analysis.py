"""Checking a capture: from frames to results, as a stream."""

from collections.abc import Iterable, Iterator

from proto5g.findings import Finding, Severity
from qoslab.capture.files import CaptureFile
from qoslab.capture.traffic import Traffic
from qoslab.check.captures.n2.directory import MOST_UES
from qoslab.check.captures.n2.keyring import Keyring
from qoslab.check.captures.n2.signalling import Seen, Signalling
from qoslab.check.captures.scene import Scene
from qoslab.check.replay import STRICT
from qoslab.check.results import Aside, Result
from qoslab.input.errors import InputError
from ue.sm.settings import SmSettings

_NAMES_OFFERED = 3
_OF_THE_FILE = "capture"
"""In place of a clause, in a finding about the file and not about what it holds."""


def check_capture(
    capture: CaptureFile,
    keyring: Keyring | None = None,
    settings: SmSettings = STRICT,
    seen: Seen | None = None,
) -> Iterator[Result]:
    """Each downlink 5GSM message gives one `CapturedStep`, once the captured UE's answer is known."""
    analysis = _Analysis(Scene(settings), keyring or Keyring(), seen)
    ledger, traffic = analysis.scene.ledger, Traffic(analysis)
    for _ in traffic.read(capture):
        yield from ledger.ready(traffic.time)
    analysis.close()
    if traffic.unknown_links and not analysis.pdus and not analysis.directory.met:
        text = f"has link type {min(traffic.unknown_links)}, which cannot be read, and no NGAP on any other"
        raise InputError(text, capture.name)
    for ue in analysis.directory.followed():
        ue.close(traffic.time, at_end=True)
        yield from ledger.ready(traffic.time)
    yield from ledger.ready(traffic.time)
    if findings := [
        Finding(severity, _OF_THE_FILE, text) for severity, text in _gaps(analysis, traffic, capture)
    ]:
        yield Aside(None, None, None, findings)


def of_one_ue(results: Iterable[Result], ue: str, source: str) -> Iterator[Result]:
    """With what is said of the capture as a whole. An IMSI needs no `imsi-`."""
    found, others = False, set[str]()
    for result in results:
        if result.ue in (None, ue, f"imsi-{ue}"):
            found |= result.ue is not None
            yield result
        elif result.ue and len(others) < _NAMES_OFFERED:
            others.add(result.ue)
    if not found:
        hint = f"it has, for one, {', '.join(sorted(others))}" if others else "nor of any other"
        raise InputError(f"has no 5GSM message of a UE named {ue!r}; {hint}", source)


class _Analysis(Signalling):
    """With the user plane."""

    unplaced_packets = 0

    def user_packet(
        self, frame: int, time: float, tunnel: bytes, qfi: int | None, rqi: bool, packet: bytes
    ) -> None:
        if (plane := self.scene.uplink_tunnels.get(tunnel)) and plane.view:
            plane.uplink_packet(frame, time, qfi, packet)
        elif plane := self.scene.downlink_tunnels.get(tunnel):
            plane.downlink_packet(frame, time, qfi, rqi, packet)
        else:
            self.unplaced_packets += 1


def _gaps(analysis: _Analysis, traffic: Traffic, capture: CaptureFile) -> Iterator[tuple[Severity, str]]:
    """What the results leave out."""
    if capture.warning:
        yield Severity.WARNING, f"{capture.warning[0].upper()}{capture.warning[1:]}."
    for count, text in (
        (
            traffic.unknown_links.total(),
            f"Frames of a link type that cannot be read ({sorted(traffic.unknown_links)[:4]})",
        ),
        (traffic.sctp.cut_chunks, "NGAP PDUs cut by the snapshot length (capture with `-s 0`)"),
        (traffic.sctp.missing_chunks, "NGAP chunks that the capture lacks, so that findings may be false"),
        (traffic.sctp.stray_fragments, "SCTP fragments whose message is not whole in the capture"),
        (max(analysis.unreadable_pdus - traffic.sctp.cut_chunks, 0), "NGAP PDUs that cannot be read"),
        (
            analysis.directory.forgotten,
            f"UEs that were forgotten, since only the latest {MOST_UES:,} are followed",
        ),
    ):
        if count:
            yield Severity.WARNING, f"{text}: {count:,}."
    if analysis.pdus == analysis.downlink_pdus > 1:
        yield (
            Severity.WARNING,
            "All NGAP here is from the AMF. If the capture is one-way, it lacks the answers.",
        )
    if not analysis.directory.met:
        yield Severity.NOTE, "The capture holds no UE's signalling. Capture N2, which is NGAP over SCTP."
    if analysis.unplaced_packets:
        text = "GTP-U packets that are not checked, since the capture gives no rules for their tunnel"
        yield Severity.NOTE, f"{text}: {analysis.unplaced_packets:,}."
