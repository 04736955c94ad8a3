title: Policy in, the difference out
spec: TS 24.501 6.3.2.2
purposes:
  1: A new flow goes out as a rule and a description, with PTI 0.
  2: A change of filter sends only the rule, and a change of rate only the description.
  3: A new Session-AMBR goes out alone.
preamble: {test_loop: B}
steps:
  - {network: set flow, name: voice, 5qi: 1, gfbr: 128 kbps, qfi: 5, filters: [udp remote port 5004]}
  - {expect: MODIFICATION COMMAND, pti: 0, fields: {qos_rules: [create 2], qos_flows: [create 5]}, tp: 1}
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dport: 5004}}, expect_qfi: 5, tp: 1}
  - {network: set flow, name: voice, 5qi: 1, gfbr: 128 kbps, qfi: 5, filters: [udp remote port 5006]}
  - {expect: MODIFICATION COMMAND, fields: {qos_rules: present, qos_flows: absent}, tp: 2}
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dport: 5004}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {dport: 5006}}, expect_qfi: 5, tp: 2}
  - {network: set flow, name: voice, 5qi: 1, gfbr: 256 kbps, qfi: 5, filters: [udp remote port 5006]}
  - {expect: MODIFICATION COMMAND, fields: {qos_rules: absent, qos_flows: present}, tp: 2}
  - expect: MODIFICATION COMPLETE
  - {network: set ambr, ambr: 20 Mbps}
  - {expect: MODIFICATION COMMAND, fields: {ambr: "20 Mbps up, 20 Mbps down", qos_rules: absent}, tp: 3}
  - {expect: MODIFICATION COMPLETE, tp: 3}
