title: Two rules that differ only in their UDP port
spec: TS 24.501 6.2.5.1.3
purposes:
  1: Traffic takes three QoS flows.
preamble: {test_loop: B}
steps:
  - send: MODIFICATION COMMAND
    qos_rules:
      - {create: 2, precedence: 10, qfi: 5, filters: [udp remote 192.0.2.9 port 52080]}
      - {create: 3, precedence: 11, qfi: 6, filters: [udp remote 192.0.2.9 port 52081]}
    qos_flows: [{create: 5, 5qi: 7}, {create: 6, 5qi: 8}]
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dport: 52080}}, expect_qfi: 5, tp: 1}
  - {loop: {udp: {dport: 52081}}, expect_qfi: 6, tp: 1}
  - {loop: {udp: {dport: 52082}}, expect_qfi: 1, tp: 1}
