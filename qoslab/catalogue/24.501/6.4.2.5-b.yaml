title: "A modification reject with cause #43"
spec: TS 24.501 6.4.2.5 b
purposes:
  1: The UE releases the PDU session locally.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - {send: MODIFICATION REJECT, cause: 43}
  - {expect_nothing: 90s, tp: 1}
  - send: MODIFICATION COMMAND
  - {expect: 5GSM STATUS, cause: 43, tp: 1}
