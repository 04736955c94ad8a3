title: A second voice call after the first has ended
spec: TS 24.501 6.3.2
purposes:
  1: The first call gets a flow, and gives it back.
  2: The second gets the same rule identifier, QFI, DRB and device.
preamble: {test_loop: B, sessions: [ims]}
steps:
  - {network: set flow, name: call, 5qi: 1, gfbr: 128 kbps, filters: [udp remote port 5004]}
  - {expect: MODIFICATION COMMAND, fields: {qos_rules: [create 2], qos_flows: [create 2]}, tp: 1}
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dport: 5004}}, expect_qfi: 2, expect_drb: 5, tp: 1}
  - {network: delete flow, name: call}
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dport: 5004}}, expect_qfi: 1, tp: 1}

  - {network: set flow, name: call, 5qi: 1, gfbr: 128 kbps, filters: [udp remote port 5006]}
  - {expect: MODIFICATION COMMAND, fields: {qos_rules: [create 2], qos_flows: [create 2]}, tp: 2}
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dport: 5006}}, expect_qfi: 2, expect_drb: 5, tp: 2}
  - {network: delete flow, name: call}
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dport: 5006}}, expect_qfi: 1, tp: 2}
