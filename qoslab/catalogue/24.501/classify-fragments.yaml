title: Later fragments follow their first
spec: TS 24.501 6.2.5.1.3
purposes:
  1: Every fragment of a matching datagram takes its QoS flow, though only the first has ports.
  2: Every fragment of another datagram takes the default one.
preamble: {test_loop: B, sessions: [{type: ipv4v6}]}
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 2, precedence: 21, qfi: 20, filters: [udp remote port 5004]}]
    qos_flows: [{create: 20, 5qi: 7}]
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {version: 4, dport: 5004, size: 1200, fragments: 3}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {version: 6, dport: 5004, size: 1200, fragments: 3}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {version: 4, dport: 5005, size: 1200, fragments: 3}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {version: 6, dport: 5005, size: 1200, fragments: 3}}, expect_qfi: 1, tp: 2}
