"""The ring of capture files, and the bounded queue in front of every reader of the trace."""

import pytest
import trio
from trio.testing import wait_all_tasks_blocked

from qoslab.control import spool
from qoslab.live import capture_files
from qoslab.live.capture_files import CaptureFiles
from rigs.needs import require_program
from runtime5g.links import SetupError
from runtime5g.service import Service
from runtime5g.trace import Node, Packet, Point, Remark, Trace
from tests.support import tshark


@pytest.fixture
def _tshark_installed():
    """A skip from inside a trio test would lose its reason."""
    require_program("tshark")


def packet(device):
    return Packet(0, Node.UE, "", Point.FLOW_DEVICE, True, 1, 1, bytes(1000), device=device)


@pytest.mark.usefixtures("_tshark_installed")
async def test_old_files_make_way_and_no_event_falls_between_two(tmp_path, monkeypatch, nursery):
    monkeypatch.setattr(capture_files, "FILE_SIZE", 1000)
    monkeypatch.setattr(capture_files, "FILES", 2)
    service = Service(Node.UE, Trace())
    await nursery.start(CaptureFiles(tmp_path, "ue", service, [Node.UE]).run)
    for number in range(31):
        service.trace.record(Remark(0, Node.UE, "", f"{number:0100}"))
        await trio.lowlevel.checkpoint()
    await wait_all_tasks_blocked()
    files = sorted(tmp_path.iterdir(), key=lambda path: int(path.stem.rpartition("-")[2]))
    kept = [int(text) for path in files for (text,) in tshark.fields(path, "frame", "frame.comment")]
    assert len(files) == 2
    assert kept == list(range(kept[0], 31))
    assert kept[0] > 0


async def test_a_folder_that_cannot_be_written_is_a_setup_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SetupError, match="give --capture a folder"):
        await CaptureFiles(tmp_path / "file", "ue", Service(Node.UE, Trace()), [Node.UE]).run()


@pytest.mark.usefixtures("_tshark_installed")
async def test_a_slow_reader_loses_user_packets_but_no_signalling_and_its_capture_opens(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(spool, "PACKET_BACKLOG", 2000)
    service = Service(Node.UE, Trace())
    queue = spool.pcapng_spool(service, [Node.UE])
    for event in (packet("q1"), packet("q1"), packet("q2"), Remark(0, Node.UE, "", "kept")):
        queue(event)
    taken = await queue.take()
    queue(packet("q2"))
    (tmp_path / "capture").write_bytes(taken + await queue.take())
    assert tshark.fields(tmp_path / "capture", "frame", "frame.interface_name", "frame.comment") == [
        ("q1", ""),
        ("q1", ""),
        ("signalling", "kept"),
        ("signalling", "qoslab: lost before this point, as the reader did not keep up: 1 user packet"),
        ("q2", ""),
    ]
    assert service.counters["dropped_capture_events"] == 1
