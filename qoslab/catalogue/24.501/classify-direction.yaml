title: Packet filter direction
spec: TS 24.501 6.2.5.1.3
purposes:
  1: Uplink is matched by uplink and bidirectional filters only.
  2: The UPF marks downlink by downlink and bidirectional filters only.
preamble: 3N-A
steps:
  - send: MODIFICATION COMMAND
    qos_rules:
      - create: 2
        precedence: 10
        qfi: 20
        filters: [uplink udp remote port 1, downlink udp remote port 2, bidirectional udp remote port 3]
    qos_flows: [{create: 20, 5qi: 7}]
  - expect: MODIFICATION COMPLETE
  - {uplink: {udp: {dport: 1}}, expect_qfi: 20, tp: 1}
  - {uplink: {udp: {dport: 2}}, expect_qfi: 1, tp: 1}
  - {uplink: {udp: {dport: 3}}, expect_qfi: 20, tp: 1}
  - {downlink: {udp: {sport: 1}}, expect_qfi: 1, tp: 2}
  - {downlink: {udp: {sport: 2}}, expect_qfi: 20, tp: 2}
  - {downlink: {udp: {sport: 3}}, expect_qfi: 20, tp: 2}
