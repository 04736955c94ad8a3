title: A rejected command that answers a request is sent again
spec: TS 24.501 6.3.2.4
purposes:
  1: The command stops T3581, though the UE rejects it.
  2: While the PTI is held, the same command is rejected again.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - send: MODIFICATION COMMAND
    pti: request
    qos_rules: [{create: 3, precedence: 20, qfi: 20}]
  - {expect: MODIFICATION COMMAND REJECT, cause: 84, tp: 1}
  - {expect_nothing: 16.5s, tp: 1}
  - send: MODIFICATION COMMAND
    pti: request
    qos_rules: [{create: 3, precedence: 20, qfi: 20}]
  - {expect: MODIFICATION COMMAND REJECT, cause: 84, tp: 2}
