title: A modification command during the UE's release
spec: TS 24.501 6.4.3.5 b
purposes:
  1: The UE ignores the command, and goes on asking for the release.
  2: The command has no effect.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - ue: release
  - expect: RELEASE REQUEST
  - send: MODIFICATION COMMAND
    timer: false
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
  - {expect: RELEASE REQUEST, at: 16s, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
  - network: answer
  - expect: RELEASE COMPLETE
