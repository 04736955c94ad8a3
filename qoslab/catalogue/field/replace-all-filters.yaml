title: Replace all packet filters, with other identifiers than the stored ones
spec: TS 24.501 6.3.2.3
purposes:
  1: All the old filters go.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{add_filters: 2, precedence: 10, qfi: 20, filters: [id 2 udp remote port 5006]}]
  - expect: MODIFICATION COMPLETE
  - send: MODIFICATION COMMAND
    qos_rules: [{replace_filters: 2, precedence: 10, qfi: 20, filters: [id 7 tcp remote port 443]}]
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dport: 5004}}, expect_qfi: 1, tp: 1}
  - {loop: {udp: {dport: 5006}}, expect_qfi: 1, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 1}
