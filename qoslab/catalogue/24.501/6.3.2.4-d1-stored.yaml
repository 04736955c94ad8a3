title: An added packet filter has the identifier of a stored one
spec: TS 24.501 6.3.2.4 d1
purposes:
  1: The UE sees no error, and completes the command.
  2: The new filter replaces the old one.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{add_filters: 2, precedence: 10, qfi: 20, filters: [id 1 tcp remote port 443]}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 2}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 1, tp: 2}
