title: The command goes past the UE's own limits
spec: TS 24.501 6.3.2.4
purposes:
  1: "The UE rejects the command with cause #26."
  2: Nothing of the command takes effect.
config: {ue: {limits: {rules: 3, packet_filters: 4, flows: 2}}}
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    qos_rules:
      - {create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}
      - {create: 4, precedence: 30, qfi: 20, filters: [tcp remote port 22]}
  - {expect: MODIFICATION COMMAND REJECT, cause: 26, tp: 1}
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443, udp, sctp]}]
  - {expect: MODIFICATION COMMAND REJECT, cause: 26, tp: 1}
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
    qos_flows: [{create: 21, 5qi: 8}]
  - {expect: MODIFICATION COMMAND REJECT, cause: 26, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
  - {expect_rules: [1, 2], tp: 2}
