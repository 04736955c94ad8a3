title: A second QoS rule in an Unstructured PDU session
spec: TS 24.501 6.3.2.4 a10
purposes:
  1: "The UE completes the command, then asks with cause #83 to delete the rule."
  2: Data stays on the default rule.
preamble: {sessions: [{type: unstructured}]}
steps:
  - network: hold
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 2, precedence: 10, qfi: 7}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect: MODIFICATION REQUEST, cause: 83, fields: {qos_rules: [delete 2]}, tp: 1}
  - {uplink: {hex: "0102030405"}, expect_qfi: 1, tp: 2}
  - network: answer
  - expect: MODIFICATION COMPLETE
  - {expect_rules: [1], tp: 2}
