title: One command deletes and creates a QFI; another deletes a rule and its flow
spec: TS 24.501 6.3.2.3
purposes:
  1: After delete and create, the flow exists on both sides.
  2: After both deletes, it exists on neither.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{delete: 2}, {create: 2, precedence: 10, qfi: 20, filters: [tcp remote port 443]}]
    qos_flows: [{delete: 20}, {create: 20, 5qi: 8}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 1}
  - {expect_rules: [1, 2], flows: [1, 20], tp: 1}
  - send: MODIFICATION COMMAND
    qos_rules: [{delete: 2}]
    qos_flows: [{delete: 20}]
  - {expect: MODIFICATION COMPLETE, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
  - {expect_rules: [1], flows: [1], tp: 2}
