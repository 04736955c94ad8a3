title: An authentication message with an assigned PTI
spec: TS 24.501 7.3.1 d
purposes:
  1: "The UE answers 5GSM STATUS #81."
  2: The PDU session stays as it was.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {send: PDU SESSION AUTHENTICATION RESULT, pti: 77}
  - {expect: 5GSM STATUS, cause: 81, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
