title: A modification command for an inactive PDU session
spec: TS 24.501 6.3.2.6 a
purposes:
  1: "The UE answers 5GSM STATUS #43."
  2: The PDU session stays as it was.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    psi: unused
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
  - {expect: 5GSM STATUS, cause: 43, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
