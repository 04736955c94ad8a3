title: Packet filters in an Unstructured PDU session
spec: TS 24.501 6.3.2.4 b6
purposes:
  1: "The UE completes the command, then asks with cause #84 to delete those filters."
  2: Data stays on the default rule.
preamble: {sessions: [{type: unstructured}]}
steps:
  - network: hold
  - send: MODIFICATION COMMAND
    qos_rules: [{add_filters: 1, default: true, precedence: 255, qfi: 1, filters: [udp]}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect: MODIFICATION REQUEST, cause: 84, fields: {qos_rules: [delete_filters 1]}, tp: 1}
  - {uplink: {hex: "0102030405"}, expect_qfi: 1, tp: 2}
  - network: answer
  - expect: MODIFICATION COMPLETE
  - {uplink: {hex: "0102030405"}, expect_qfi: 1, tp: 2}
