title: The UE's modification request crosses a release command
spec: TS 24.501 6.3.3.5 b
purposes:
  1: The SMF ignores the request, and carries on with the release.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {network: lose, message: RELEASE COMMAND}
  - {send: RELEASE COMMAND, cause: 36}
  - wait: 1s
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - {expect: RELEASE COMPLETE, pti: 0, at: 15s, tp: 1}
  - {expect_rules: [], tp: 1}
