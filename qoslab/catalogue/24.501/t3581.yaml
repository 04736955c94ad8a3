title: "T3581: no answer to a modification request"
spec: TS 24.501 6.4.2.5 a
purposes:
  1: The UE sends the request again at the first four expiries.
  2: At the fifth it gives up, frees the PTI, and keeps the PDU session.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - {expect: MODIFICATION REQUEST, at: [16s, 32s, 48s, 64s], tp: 1}
  - {expect_nothing: 16.5s, tp: 2}
  - send: MODIFICATION COMMAND
    pti: request
    qos_rules: [{delete: 2}]
  - {expect: 5GSM STATUS, cause: 47, tp: 2}
  - {expect_nothing: 60s, tp: 2}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
