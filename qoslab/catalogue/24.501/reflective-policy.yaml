title: Reflective QoS by policy, and its revocation
spec: TS 24.501 6.4.2.2
purposes:
  1: For a reflective flow the UPF sets the RQI, and no rule is signalled.
  2: When the UE revokes reflective QoS, the SMF signals a rule instead, and the UE ignores the RQI.
preamble: 3N-A
steps:
  - {network: set flow, name: game, qfi: 5, 5qi: 7, reflective: true, filters: [udp remote port 7000]}
  - {expect: MODIFICATION COMMAND, fields: {qos_rules: absent}, tp: 1}
  - expect: MODIFICATION COMPLETE
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 1, tp: 1}
  - {downlink: {udp: {sport: 7000, dport: 40000}}, expect_qfi: 5, expect_rqi: true, tp: 1}
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 5, tp: 1}
  - ue: revoke reflective qos
  - {expect: MODIFICATION REQUEST, fields: {capability: 0}, tp: 2}
  - {expect: MODIFICATION COMMAND, fields: {qos_rules: present}, tp: 2}
  - expect: MODIFICATION COMPLETE
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 5, tp: 2}
  - {downlink: {udp: {sport: 7001, dport: 40000}}, qfi: 5, rqi: true, expect_qfi: 5}
  - {uplink: {udp: {sport: 40000, dport: 7001}}, expect_qfi: 1, tp: 2}
