title: A second QoS flow in an Unstructured PDU session
spec: TS 24.501 6.3.2.4 a16
purposes:
  1: "The UE completes the command, then asks with cause #83 to delete the flow description."
  2: Data stays on the default flow.
preamble: {sessions: [{type: unstructured}]}
steps:
  - network: hold
  - send: MODIFICATION COMMAND
    qos_flows: [{create: 20, 5qi: 7}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect: MODIFICATION REQUEST, cause: 83, fields: {qos_flows: [delete 20]}, tp: 1}
  - {uplink: {hex: "0102030405"}, expect_qfi: 1, tp: 2}
  - network: answer
  - expect: MODIFICATION COMPLETE
  - {expect_rules: [1], flows: [1], tp: 2}
