title: The three QoS flow description operations
spec: TS 24.501 6.3.2.3
purposes:
  1: "Create: the flow gets a DRB, and carries traffic."
  2: Modify with E bit 0 keeps the parameters that it leaves out; with E bit 1 it drops them.
  3: "Delete: the DRB goes."
preamble: {test_loop: B}
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 21, filters: [tcp remote port 443]}]
    qos_flows: [{create: 21, 5qi: 1, gfbr: 128 kbps, mfbr: 256 kbps}]
  - {expect: RRCReconfiguration, fields: {drbs: [qfi 21]}, tp: 1}
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 21, tp: 1}
  - send: MODIFICATION COMMAND
    qos_flows: [{modify: 21, mfbr: 1 Mbps, e_bit: false}]
  - {expect: MODIFICATION COMPLETE, tp: 2}
  - send: MODIFICATION COMMAND
    qos_flows: [{modify: 21, 5qi: 1, mfbr: 1 Mbps, e_bit: true}]
  - {expect: MODIFICATION COMMAND REJECT, cause: 84, tp: 2}
  - send: MODIFICATION COMMAND
    qos_rules: [{delete: 3}]
    qos_flows: [{delete: 21}]
  - {expect: RRCReconfiguration, fields: {released_drbs: present}, tp: 3}
  - {expect: MODIFICATION COMPLETE, tp: 3}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 3}
  - {expect_rules: [1], flows: [1], tp: 3}
