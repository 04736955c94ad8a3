title: "T3592: no answer to a release command"
spec: TS 24.501 6.3.3.5 a
note: The first four copies of the command are lost, and then the answer to the fifth.
purposes:
  1: The SMF sends the command again at the first four expiries.
  2: At the fifth it gives up, and releases locally.
preamble: 3N-A
steps:
  - {network: lose, message: RELEASE COMMAND, count: 4}
  - {network: lose, message: RELEASE COMPLETE}
  - {send: RELEASE COMMAND, cause: 36}
  - {expect: RELEASE COMPLETE, at: 64s, tp: 1}
  - {expect: T3592 expired, at: [16s, 32s, 48s, 64s, 80s], tp: 2}
  - {expect_rules: [], tp: 2}
