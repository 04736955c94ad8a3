title: A release command that answers a request is sent again
spec: TS 24.501 6.3.3.3
purposes:
  1: While the PTI is held, the UE answers RELEASE COMPLETE again, and not 5GSM STATUS.
preamble: 3N-A
steps:
  - {network: lose, message: RELEASE COMPLETE}
  - ue: release
  - expect: RELEASE REQUEST
  - {expect: RELEASE COMPLETE, at: [0s, 16s], tp: 1}
  - {expect_rules: [], tp: 1}
