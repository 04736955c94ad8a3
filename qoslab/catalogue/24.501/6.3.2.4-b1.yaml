title: An empty packet filter list
spec: TS 24.501 6.3.2.4 b1
purposes:
  1: "The UE rejects the command with cause #84."
  2: Nothing of the command takes effect.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    qos_rules:
      - {create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}
      - {create: 4, precedence: 30, qfi: 20}
  - {expect: MODIFICATION COMMAND REJECT, cause: 84, tp: 1}
  - send: MODIFICATION COMMAND
    qos_rules: [{add_filters: 2, precedence: 10, qfi: 20}]
  - {expect: MODIFICATION COMMAND REJECT, cause: 84, tp: 1}
  - send: MODIFICATION COMMAND
    qos_rules: [{replace_filters: 2, precedence: 10, qfi: 20}]
  - {expect: MODIFICATION COMMAND REJECT, cause: 84, tp: 1}
  - send: MODIFICATION COMMAND
    qos_rules: [{delete_filters: 2, precedence: 10, qfi: 20}]
  - {expect: MODIFICATION COMMAND REJECT, cause: 84, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
  - {expect_rules: [1, 2], tp: 2}
