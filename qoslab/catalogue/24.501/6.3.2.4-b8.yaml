title: A GBR flow that lacks a bit rate, beside a valid rule
spec: TS 24.501 6.3.2.4 b8
purposes:
  1: "The UE completes the command, then asks with cause #84 to delete the flow and its rule."
  2: Only the valid rule holds.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - send: MODIFICATION COMMAND
    qos_rules:
      - {create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}
      - {create: 4, precedence: 30, qfi: 21, filters: [tcp remote port 22]}
    qos_flows: [{create: 21, 5qi: 1, gfbr: 128 kbps}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect: MODIFICATION REQUEST, cause: 84, fields: {qos_rules: [delete 4], qos_flows: [delete 21]}, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 22}}, expect_qfi: 1, tp: 2}
  - network: answer
  - expect: MODIFICATION COMPLETE
  - {expect_rules: [1, 2, 3], flows: [1, 20], tp: 2}
