"""Running `check` on a capture in this process."""

import io

from qoslab.capture.files import CaptureFile
from qoslab.check.captures.analysis import check_capture
from qoslab.check.results import CheckedDownlink
from rigs.captures import Recording


class Checked:
    def __init__(self, capture, keyring=None, **options):
        octets = capture.pcap() if isinstance(capture, Recording) else capture
        self.results = list(check_capture(CaptureFile(io.BytesIO(octets), "capture"), keyring, **options))
        self.steps = [result for result in self.results if isinstance(result, CheckedDownlink)]
        self.findings = [
            (result.frame, each) for result in self.results for each in getattr(result, "findings", ())
        ]

    @property
    def faults(self):
        """Frame, clause and text of each error and warning."""
        return [
            (frame, each.clause.removeprefix("TS 24.501 "), each.text)
            for frame, each in self.findings
            if each.severity != "note"
        ]

    @property
    def clauses(self):
        return [fault[:2] for fault in self.faults]

    @property
    def answers(self):
        return [[answer.hex() for answer in step.answers] for step in self.steps]
