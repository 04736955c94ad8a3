title: The UE asks to delete the default rule, or sends a filter of length 0
spec: TS 24.501 6.4.2.4
purposes:
  1: The SMF rejects each with a fitting cause.
  2: Traffic goes on.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {ue: modify, qos_rules: [{delete: 1}]}
  - expect: MODIFICATION REQUEST
  - {expect: MODIFICATION REJECT, cause: 83, tp: 1}
  - {ue: modify, qos_rules: [{create: 0, precedence: 20, qfi: 20, filters: [id 0 empty]}]}
  - expect: MODIFICATION REQUEST
  - {expect: MODIFICATION REJECT, cause: 45, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
  - {expect_rules: [1, 2], tp: 2}
