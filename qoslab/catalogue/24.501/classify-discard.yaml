title: A packet that matches no QoS rule
spec: TS 24.501 6.2.5.1.3
purposes:
  1: Where the default rule is not match-all, such a packet is discarded.
  2: Packets that match still pass.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {loop: {udp: {dport: 53}}, expect_qfi: 1, tp: 2}
  - send: MODIFICATION COMMAND
    qos_rules: [{replace_filters: 1, default: true, precedence: 255, qfi: 1, filters: [tcp]}]
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dport: 53}}, expect_qfi: discard, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
