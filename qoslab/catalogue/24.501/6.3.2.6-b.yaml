title: A network command crosses the UE's modification request
spec: TS 24.501 6.3.2.6 b
purposes:
  1: The UE takes the network's command.
  2: It gives up its own request, and frees the PTI.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 20, tp: 1}
  - {expect_nothing: 90s, tp: 2}
  - {send: MODIFICATION REJECT, cause: 31}
  - {expect: 5GSM STATUS, cause: 47, tp: 2}
