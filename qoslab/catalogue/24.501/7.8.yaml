title: A semantically incorrect message with no reaction of its own
spec: TS 24.501 7.8
purposes:
  1: "The UE answers 5GSM STATUS #95."
  2: The PDU session stays as it was.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {send: PDU SESSION AUTHENTICATION COMMAND, hex: 0004 03010004, say: a command with EAP-Success for a request}
  - {expect: 5GSM STATUS, cause: 95, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
