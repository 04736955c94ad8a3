title: Ports behind IPv4 options and IPv6 extension headers
spec: TS 24.501 6.2.5.1.3
purposes:
  1: The UE finds the ports behind them.
  2: Other ports behind them take the default flow.
preamble: {test_loop: B, sessions: [{type: ipv4v6}]}
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 2, precedence: 21, qfi: 20, filters: [udp remote port 5004]}]
    qos_flows: [{create: 20, 5qi: 7}]
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dport: 5004, options: true}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {dport: 5004, extension_headers: [hop-by-hop, routing, destination]}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {dport: 5005, options: true}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {dport: 5005, extension_headers: [hop-by-hop, routing, destination]}}, expect_qfi: 1, tp: 2}
