"""Steps that send a packet and check its way. The verdict rests on the device, the radio and N3."""

from collections.abc import Sequence
from typing import Annotated, Literal

import trio

from qoslab.scenarios.bench import SessionFacts
from qoslab.scenarios.clock import is_virtual
from qoslab.scenarios.contents.operations import Qfi
from qoslab.scenarios.contents.packets import Ends, PacketSpec
from qoslab.scenarios.results import Inconclusive, Mismatch, Unsupported
from qoslab.scenarios.stage import Stage
from qoslab.scenarios.steps.actions import Deliver, Transmit
from qoslab.scenarios.steps.base import PsiChoice, Step, number_or_word
from runtime5g.settings.values import Integer, Period
from runtime5g.trace import Node, Packet, Point

_WITNESSES = {
    Point.FLOW_DEVICE: (Node.UE,),
    Point.RADIO: (Node.GNB, Node.GATEWAY),
    Point.N3: (Node.UPF,),
}
_PLACES = {Point.FLOW_DEVICE: "on a device", Point.RADIO: "on the radio", Point.N3: "on N3"}
_REAL_PATIENCE = 5
"""A packet that is expected may take this many times `within` on a real clock, where hosts can be busy."""


class _Traffic(Step):
    expect_qfi: Annotated[Qfi | Literal["discard"], number_or_word("discard")]
    """The QoS flow that it must take, or `discard`."""
    expect_drb: Integer | None = None
    """By default, the DRB that the gNB mapped to that QFI."""
    psi: PsiChoice = "first"
    within: Period = 1

    def _fate(self) -> str:
        return "is discarded" if self.expect_qfi == "discard" else f"takes QFI {self.expect_qfi}"

    async def _prepare(
        self, stage: Stage, spec: PacketSpec, *, uplink: bool
    ) -> tuple[SessionFacts | None, int, list[bytes]]:
        psi = stage.resolve_psi(self.psi)
        session = await stage.session(psi)
        if session:
            spec = spec.fitted_to(session.type)
        return (
            session,
            psi,
            spec.build(Ends(session.addresses if session else {}, uplink), next(stage.serials)),
        )

    async def _check(self, stage: Stage, psi: int, packets: list[bytes], *, uplink: bool) -> str:
        """Each packet must pass each point exactly once, or none at all where it is to be discarded."""
        points = [point for point in Point if stage.bench.witnesses.intersection(_WITNESSES[point])]
        points = points if uplink else [point for point in reversed(points) if point is not Point.FLOW_DEVICE]
        wanted = 0 if self.expect_qfi == "discard" else len(packets) * len(points)
        patience = self.within * (_REAL_PATIENCE if wanted and not is_virtual() else 1)
        await stage.watch.until(
            lambda: len(passages(stage, packets, uplink=uplink)) >= max(wanted, 1) or None,
            trio.current_time() + patience,
        )
        await stage.bench.settle()
        seen = passages(stage, packets, uplink=uplink)
        expected = [] if not wanted else [self._passage(stage, psi, point, seen) for point in points]
        for number, packet in enumerate(packets, 1):
            own = [passage for passage in seen if passage.octets == packet]
            actual = [_show(passage, psi) for point in points for passage in own if passage.point is point]
            if actual != expected:
                fragment = f"fragment {number}: " if len(packets) > 1 else ""
                raise Mismatch(
                    ", ".join(expected) or "a discard", fragment + (", ".join(actual) or "a discard")
                )
        return ", ".join(expected)

    def _passage(self, stage: Stage, psi: int, point: Point, seen: Sequence[Packet]) -> str:
        """What `_show` must give at this point."""
        qfi = int(self.expect_qfi)
        if point is Point.FLOW_DEVICE:
            devices = (passage.device for passage in seen if passage.device.endswith(f"s{psi}q{qfi}"))
            return f"on {next(devices, f'the device of QFI {qfi}')}"
        over_wlan = any(passage.node is Node.GATEWAY for passage in seen)
        drb = None if over_wlan or point is Point.N3 else self.expect_drb or stage.watch.drb_of(psi, qfi)
        return _marking(point, qfi, drb, self._rqi())

    def _rqi(self) -> bool:
        return False


def passages(stage: Stage, packets: list[bytes], *, uplink: bool) -> list[Packet]:
    return [
        event
        for event in stage.events_since_stimulus()
        if isinstance(event, Packet)
        and event.uplink == uplink
        and event.node in _WITNESSES[event.point]
        and event.octets in packets
    ]


def _marking(point: Point, qfi: int | None, drb: int | None, rqi: bool) -> str:
    return f"QFI {qfi}{' with RQI' * rqi} {_PLACES[point] if drb is None else f'on DRB {drb}'}"


def _show(passage: Packet, psi: int) -> str:
    if passage.point is Point.FLOW_DEVICE:
        return f"on {passage.device}"
    elsewhere = "" if passage.psi == psi else f" in PDU session {passage.psi}"
    return _marking(passage.point, passage.qfi, passage.drb, passage.rqi) + elsewhere


class Loop(_Traffic):
    """The network sends a packet, which test loop mode B hands unchanged to uplink classification."""

    loop: PacketSpec

    def summary(self) -> str:
        return f"loop {self.loop}: {self._fate()}"

    async def perform(self, stage: Stage) -> str:
        if stage.no_test_loop:
            raise Unsupported(stage.no_test_loop)
        session, psi, packets = await self._prepare(stage, self.loop, uplink=True)
        await stage.stimulate(Deliver(psi=psi, packets=tuple(packets), qfi=session and session.default_qfi))
        seen = await self._check(stage, psi, packets, uplink=True)
        # A packet that never reached the UE would look like a discard.
        last_point = Point.RADIO if Node.GNB in stage.bench.witnesses else Point.N3
        if not any(passage.point is last_point for passage in passages(stage, packets, uplink=False)):
            raise Mismatch("the packet to reach the UE", "it never left the network")
        return seen


class Uplink(_Traffic):
    """An application on the UE sends a packet."""

    uplink: PacketSpec

    def summary(self) -> str:
        return f"uplink {self.uplink}: {self._fate()}"

    async def perform(self, stage: Stage) -> str:
        _, psi, packets = await self._prepare(stage, self.uplink, uplink=True)
        try:
            await stage.stimulate(Transmit(psi=psi, packets=tuple(packets)))
        except ValueError as error:
            raise Inconclusive(str(error)) from None
        return await self._check(stage, psi, packets, uplink=True)


class Downlink(_Traffic):
    """The UPF sends a packet, marked by its rules unless `qfi` is given."""

    downlink: PacketSpec
    qfi: Qfi | None = None
    rqi: bool = False
    expect_rqi: bool | None = None
    """By default, as `rqi`."""

    def summary(self) -> str:
        return f"downlink {self.downlink}: {self._fate()}{' with RQI' * self._rqi()}"

    def _rqi(self) -> bool:
        return self.rqi if self.expect_rqi is None else self.expect_rqi

    async def perform(self, stage: Stage) -> str:
        _, psi, packets = await self._prepare(stage, self.downlink, uplink=False)
        await stage.stimulate(Deliver(psi=psi, packets=tuple(packets), qfi=self.qfi, rqi=self.rqi))
        return await self._check(stage, psi, packets, uplink=False)
