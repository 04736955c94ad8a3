title: A release command or reject with a PTI that is not in use
spec: TS 24.501 7.3.1 b
purposes:
  1: "The UE answers 5GSM STATUS #47."
  2: The PDU session stays as it was.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {send: RELEASE REJECT, pti: 77, cause: 43}
  - {expect: 5GSM STATUS, cause: 47, tp: 1}
  - {send: RELEASE COMMAND, pti: 77, cause: 36, n2: false}
  - {expect: 5GSM STATUS, cause: 47, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
