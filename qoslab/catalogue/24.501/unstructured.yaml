title: An Unstructured PDU session
spec: TS 24.501 6.2.5.1.3
purposes:
  1: All data takes the QFI of the default rule, which has no packet filter.
  2: It follows that rule to another QFI.
preamble: {sessions: [{type: unstructured}]}
steps:
  - {uplink: {hex: "0102030405"}, expect_qfi: 1, tp: 1}
  - {downlink: {hex: "0a0b0c"}, expect_qfi: 1, tp: 1}
  - send: MODIFICATION COMMAND
    qos_rules: [{modify: 1, default: true, precedence: 255, qfi: 7}]
    qos_flows: [{delete: 1}, {create: 7, 5qi: 7}]
  - expect: MODIFICATION COMPLETE
  - {uplink: {hex: "060708"}, expect_qfi: 7, tp: 2}
