title: A downlink-only rule is expected to mark uplink
spec: TS 24.501 6.2.5.1.3
purposes:
  1: It marks downlink.
  2: It does not mark uplink.
preamble: 3N-A
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 2, precedence: 10, qfi: 20, filters: [downlink udp remote 192.0.2.9]}]
    qos_flows: [{create: 20, 5qi: 7}]
  - expect: MODIFICATION COMPLETE
  - {downlink: udp, expect_qfi: 20, tp: 1}
  - {uplink: udp, expect_qfi: 1, tp: 2}
