title: A message that does not fit the protocol state
spec: TS 24.501 7.4
purposes:
  1: "The UE answers 5GSM STATUS #98."
  2: The PDU session stays as it was.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - {send: RELEASE REJECT, cause: 43}
  - {expect: 5GSM STATUS, cause: 98, tp: 1}
  - {send: MODIFICATION REJECT, cause: 31}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
