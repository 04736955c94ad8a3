title: A new QoS rule takes the precedence of a dedicated one
spec: TS 24.501 6.3.2.4 a5
purposes:
  1: "The UE completes the command, then asks with cause #83 to delete the older rule."
  2: The new rule holds and the older one is gone, even before the network agrees.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 10, qfi: 20, filters: [tcp remote port 443]}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect: MODIFICATION REQUEST, cause: 83, fields: {qos_rules: [delete 2]}, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 2}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 1, tp: 2}
  - network: answer
  - expect: MODIFICATION COMPLETE
  - {expect_rules: [1, 3], tp: 2}
