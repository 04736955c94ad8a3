"""A scenario script: `qoslab run examples/port_sweep.py`."""

from scapy.layers.inet import IP, UDP

import qoslab


@qoslab.scenario(title="Each of eight ports has its own QoS flow", purposes={1: "No two ports share a flow."})
async def eight_ports(ss: qoslab.SystemSimulator) -> None:
    qfi_of_port = {5000 + number: 10 + number for number in range(8)}
    await ss.preamble("3N-A", test_loop="B")
    await ss.send(
        "PDU SESSION MODIFICATION COMMAND",
        qos_rules=[
            {"create": qfi, "precedence": qfi, "qfi": qfi, "filters": [f"udp remote port {port}"]}
            for port, qfi in qfi_of_port.items()
        ],
        qos_flows=[{"create": qfi, "5qi": 7} for qfi in qfi_of_port.values()],
    )
    await ss.expect("PDU SESSION MODIFICATION COMPLETE")
    for port, qfi in qfi_of_port.items():
        packet = IP(src="10.45.0.2", dst="192.0.2.9") / UDP(dport=port) / b"hello"
        await ss.loop(packet, expect_qfi=qfi, tp=1)
