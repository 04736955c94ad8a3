title: A dedicated QoS rule loses its last packet filter
spec: TS 24.501 6.3.2.4 a6
purposes:
  1: "The UE completes the command, then asks with cause #83 to delete the rule."
  2: The rule matches nothing, and then goes.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - send: MODIFICATION COMMAND
    qos_rules: [{delete_filters: 2, precedence: 10, qfi: 20, filter_ids: [1]}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect: MODIFICATION REQUEST, cause: 83, fields: {qos_rules: [delete 2]}, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 1, tp: 2}
  - network: answer
  - expect: MODIFICATION COMPLETE
  - {expect_rules: [1], tp: 2}
