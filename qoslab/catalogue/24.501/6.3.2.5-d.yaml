title: The UE's modification request reaches the SMF during its own modification
spec: TS 24.501 6.3.2.5 d
purposes:
  1: The SMF ignores the request, and carries on with its command.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {network: lose, message: MODIFICATION COMMAND}
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
  - wait: 1s
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - {expect: MODIFICATION COMMAND, pti: 0, at: 15s, tp: 1}
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect_nothing: 90s, tp: 1}
  - {expect_rules: [1, 2, 3], tp: 1}
