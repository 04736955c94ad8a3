title: A derived QoS rule has precedence 80
spec: TS 24.501 6.2.5.1.1.3
purposes:
  1: A signalled rule with a lower value goes first, and one with a higher value after.
  2: A further RQI moves the derived rule to its QFI.
preamble:
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    qos_rules:
      - {create: 3, precedence: 79, qfi: 21, filters: [udp remote port 7000]}
      - {create: 4, precedence: 81, qfi: 21, filters: [udp remote port 7001]}
    qos_flows: [{create: 21, 5qi: 8}]
  - expect: MODIFICATION COMPLETE
  - {downlink: {udp: {sport: 7000, dport: 40000}}, qfi: 20, rqi: true, expect_qfi: 20}
  - {downlink: {udp: {sport: 7001, dport: 40000}}, qfi: 20, rqi: true, expect_qfi: 20}
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 21, tp: 1}
  - {uplink: {udp: {sport: 40000, dport: 7001}}, expect_qfi: 20, tp: 1}
  - {downlink: {udp: {sport: 7001, dport: 40000}}, qfi: 1, rqi: true, expect_qfi: 1}
  - {uplink: {udp: {sport: 40000, dport: 7001}}, expect_qfi: 1, tp: 2}
