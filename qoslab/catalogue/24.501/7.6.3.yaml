title: A repeated IE
spec: TS 24.501 7.6.3
purposes:
  1: The UE completes the command.
  2: Only the first QoS rules IE counts.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    hex: 7a0004 02000140  # delete rule 2
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 2}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
