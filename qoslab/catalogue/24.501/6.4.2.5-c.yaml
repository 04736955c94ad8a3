title: A release command during the UE's modification
spec: TS 24.501 6.4.2.5 c
purposes:
  1: The UE gives up its request and completes the release.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - {send: RELEASE COMMAND, cause: 36}
  - {expect: RELEASE COMPLETE, tp: 1}
  - {expect_nothing: 90s, tp: 1}
  - {expect_rules: [], tp: 1}
