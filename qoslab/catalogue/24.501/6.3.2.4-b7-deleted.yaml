title: The description of a GBR QFI is deleted from under its rule
spec: TS 24.501 6.3.2.4 b7
purposes:
  1: "The UE rejects the command with cause #84."
  2: The rule and its flow carry on.
preamble: {test_loop: B}
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 2, filters: [tcp remote port 443]}]
    qos_flows: [{create: 2, 5qi: 2, gfbr: 1 Mbps, mfbr: 2 Mbps}]
  - expect: MODIFICATION COMPLETE
  - send: MODIFICATION COMMAND
    qos_flows: [{delete: 2}]
  - {expect: MODIFICATION COMMAND REJECT, cause: 84, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 2, tp: 2}
  - {expect_rules: [1, 3], flows: [1, 2], tp: 2}
