title: The UE's release request crosses a release command
spec: TS 24.501 6.3.3.5 c
purposes:
  1: The SMF ignores the request, and carries on with its own release.
preamble: 3N-A
steps:
  - {network: lose, message: RELEASE COMMAND}
  - {send: RELEASE COMMAND, cause: 36}
  - wait: 1s
  - ue: release
  - expect: RELEASE REQUEST
  - {expect: RELEASE COMPLETE, pti: 0, at: 15s, tp: 1}
  - {expect_rules: [], tp: 1}
