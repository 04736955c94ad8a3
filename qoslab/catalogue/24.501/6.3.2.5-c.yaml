title: The UE's release request crosses a modification command
spec: TS 24.501 6.3.2.5 c
purposes:
  1: The SMF gives up the modification and releases.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {network: lose, message: MODIFICATION COMMAND}
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
  - ue: release
  - expect: RELEASE REQUEST
  - {expect: T3591 stopped, tp: 1}
  - {expect: RELEASE COMPLETE, tp: 1}
  - {expect_nothing: 90s, of: MODIFICATION COMMAND, tp: 1}
  - {expect_rules: [], tp: 1}
