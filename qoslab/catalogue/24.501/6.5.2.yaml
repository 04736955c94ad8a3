title: 5GSM STATUS from the network
spec: TS 24.501 6.5.2
purposes:
  1: "Causes #47, #81 and #97 end the related procedure."
  2: Any other cause changes nothing.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - {send: 5GSM STATUS, pti: request, cause: 47}
  - {expect_nothing: 20s, tp: 1}
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - {send: 5GSM STATUS, pti: request, cause: 81}
  - {expect_nothing: 20s, tp: 1}
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - {send: 5GSM STATUS, pti: request, cause: 97}
  - {expect_nothing: 20s, tp: 1}
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - {send: 5GSM STATUS, pti: request, cause: 111}
  - {expect: MODIFICATION REQUEST, at: 16s, tp: 2}
