title: A bidirectional filter, applied to uplink
spec: TS 24.501 9.11.4.13
purposes:
  1: In uplink, remote is the destination and local the source.
  2: In downlink it is the other way round.
preamble: 3N-A
steps:
  - send: MODIFICATION COMMAND
    qos_rules:
      - {create: 2, precedence: 10, qfi: 20, filters: [udp remote 192.0.2.9 port 5000 local port 6000]}
    qos_flows: [{create: 20, 5qi: 7}]
  - expect: MODIFICATION COMPLETE
  - {uplink: {udp: {sport: 6000, dport: 5000}}, expect_qfi: 20, tp: 1}
  - {uplink: {udp: {sport: 5000, dport: 6000}}, expect_qfi: 1, tp: 1}
  - {downlink: {udp: {sport: 5000, dport: 6000}}, expect_qfi: 20, tp: 2}
  - {downlink: {udp: {sport: 6000, dport: 5000}}, expect_qfi: 1, tp: 2}
