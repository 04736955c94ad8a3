title: An accept or a reject with PTI 0
spec: TS 24.501 7.3.1 e
purposes:
  1: The UE ignores it.
  2: The PDU session stays as it was.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: ESTABLISHMENT ACCEPT
    pti: 0
    qos_rules: [{create: 1, default: true, precedence: 255, qfi: 9, filters: [match-all]}]
  - {send: MODIFICATION REJECT, pti: 0, cause: 43}
  - {send: RELEASE REJECT, pti: 0, cause: 43}
  - {expect_nothing: 10s, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
