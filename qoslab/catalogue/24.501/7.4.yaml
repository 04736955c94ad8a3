title: A message type that is unknown, or that only a UE sends
spec: TS 24.501 7.4
purposes:
  1: "The UE answers 5GSM STATUS #97."
  2: The PDU session stays as it was.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {send: hex, hex: 2e0100fe}
  - {expect: 5GSM STATUS, cause: 97, tp: 1}
  - send: MODIFICATION COMPLETE
  - {expect: 5GSM STATUS, cause: 97, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
