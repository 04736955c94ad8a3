title: "T3591: no answer to a modification command"
spec: TS 24.501 6.3.2.5 a
purposes:
  1: The SMF sends the command again at the first four expiries.
  2: At the fifth it gives up, and keeps the old rules.
  3: It then brings the UE, which obeyed the command, back to those rules.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {network: lose, message: MODIFICATION COMPLETE, count: 5}
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
  - {expect: MODIFICATION COMMAND, at: [0s, 16s, 32s, 48s, 64s], tp: 1}
  - {expect: MODIFICATION COMPLETE, at: [0s, 16s, 32s, 48s, 64s]}
  - {expect: T3591 expired, at: [16s, 32s, 48s, 64s, 80s], tp: 2}
  - {expect_nothing: 60s, of: MODIFICATION COMMAND, tp: 2}
  - {expect_rules: [1, 2], tp: 2}
  - network: reconcile
  - {expect: MODIFICATION COMPLETE, tp: 3}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 3}
