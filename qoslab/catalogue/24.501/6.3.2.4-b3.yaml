title: A packet filter that does not exist is deleted
spec: TS 24.501 6.3.2.4 b3
purposes:
  1: The UE sees no error, and completes the command.
  2: The rule keeps its other filter.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{delete_filters: 2, precedence: 10, qfi: 20, filter_ids: [9]}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
