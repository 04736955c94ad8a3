title: A command that answers a request is sent again
spec: TS 24.501 6.3.2.3
note: How long the PTI is held is left to the UE. Ours holds it for 80 s.
purposes:
  1: The command stops T3581.
  2: While the PTI is held, the same command gets the same answer and is not applied again.
  3: "Once the PTI is free, it gets 5GSM STATUS #47."
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - {ue: modify, qos_rules: [{delete: 2}]}
  - expect: MODIFICATION REQUEST
  - send: MODIFICATION COMMAND
    pti: request
    qos_rules: [{replace_filters: 2, precedence: 10, qfi: 20, filters: [tcp remote port 443]}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect_nothing: 20s, tp: 1}
  - send: MODIFICATION COMMAND
    qos_rules: [{delete: 2}]
  - expect: MODIFICATION COMPLETE
  - send: MODIFICATION COMMAND
    pti: request
    say: the first command again, which would now earn a reject
    qos_rules: [{replace_filters: 2, precedence: 10, qfi: 20, filters: [tcp remote port 443]}]
  - {expect: MODIFICATION COMPLETE, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
  - wait: 61s
  - {send: MODIFICATION COMMAND, pti: request}
  - {expect: 5GSM STATUS, cause: 47, tp: 3}
