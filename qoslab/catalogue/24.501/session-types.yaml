title: Several PDU sessions at once, one of each type
spec: TS 24.501 6.4.1
purposes:
  1: Each carries its own kind of traffic.
  2: A modification or a release of one leaves the others alone.
preamble:
  sessions:
    - {type: ipv4}
    - {type: ipv6}
    - {type: ipv4v6, dnn: ims}
    - {type: ethernet}
    - {type: unstructured}
steps:
  - {uplink: udp, psi: 1, expect_qfi: 1, tp: 1}
  - {uplink: udp, psi: 2, expect_qfi: 1, tp: 1}
  - {uplink: {udp: {version: 4}}, psi: 3, expect_qfi: 1, tp: 1}
  - {uplink: {udp: {version: 6}}, psi: 3, expect_qfi: 1, tp: 1}
  - {uplink: ethernet, psi: 4, expect_qfi: 1, tp: 1}
  - {uplink: {hex: "010203"}, psi: 5, expect_qfi: 1, tp: 1}
  - send: MODIFICATION COMMAND
    psi: 2
    qos_rules: [{create: 2, precedence: 10, qfi: 20, filters: [udp]}]
    qos_flows: [{create: 20, 5qi: 7}]
  - expect: MODIFICATION COMPLETE
  - {uplink: udp, psi: 2, expect_qfi: 20, tp: 2}
  - {uplink: udp, psi: 1, expect_qfi: 1, tp: 2}
  - {ue: release, psi: 1}
  - {expect: RELEASE REQUEST, psi: 1}
  - {expect: RELEASE COMPLETE, psi: 1}
  - {uplink: udp, psi: 2, expect_qfi: 20, tp: 2}
