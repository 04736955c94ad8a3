title: Operations are taken in order
spec: TS 24.501 6.3.2.3
purposes:
  1: An operation can act on what an earlier one of the same command made.
  2: Two rules can swap their precedences in one command.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    qos_rules:
      - {create: 3, precedence: 20, qfi: 21, filters: [tcp remote port 443]}
      - {add_filters: 3, precedence: 20, qfi: 21, filters: [id 2 udp]}
    qos_flows: [{create: 21, 5qi: 9}, {modify: 21, 5qi: 8}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 21, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 1}
  - send: MODIFICATION COMMAND
    qos_rules: [{modify: 2, precedence: 20, qfi: 20}, {modify: 3, precedence: 10, qfi: 21}]
  - {expect: MODIFICATION COMPLETE, tp: 2}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 21, tp: 2}
  - {expect_rules: [1, 2, 3], tp: 2}
