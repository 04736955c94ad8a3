title: The user plane is set up again during a modification
spec: TS 24.501 6.3.2.5 g
purposes:
  1: The SMF starts the command afresh once the user plane is back, with no wait for T3591.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {network: lose, message: MODIFICATION COMMAND}
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
  - network: release connection
  - wait: 1s
  - ue: call
  - expect: SERVICE ACCEPT
  - {expect: MODIFICATION COMPLETE, within: 5s, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 1}
