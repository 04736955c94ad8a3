title: A QoS rule on a GBR QFI with no description, beside a valid rule
spec: TS 24.501 6.3.2.4 b7
purposes:
  1: "The UE completes the command, then asks with cause #84 to delete the faulty rule."
  2: Only the valid rule holds.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - send: MODIFICATION COMMAND
    qos_rules:
      - {create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}
      - {create: 4, precedence: 30, qfi: 2, filters: [tcp remote port 22]}
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect: MODIFICATION REQUEST, cause: 84, fields: {qos_rules: [delete 4]}, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 22}}, expect_qfi: 1, tp: 2}
  - network: answer
  - expect: MODIFICATION COMPLETE
  - {expect_rules: [1, 2, 3], tp: 2}
