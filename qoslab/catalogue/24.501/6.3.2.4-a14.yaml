title: A QoS flow description that does not exist is deleted
spec: TS 24.501 6.3.2.4 a14
purposes:
  1: The UE sees no error, and completes the command.
  2: The rest of the command takes effect.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
    qos_flows: [{delete: 21}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 2}
  - {expect_rules: [1, 2, 3], flows: [1, 20], tp: 2}
