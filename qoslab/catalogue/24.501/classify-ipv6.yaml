title: Every IPv6 packet filter component
spec: TS 24.501 6.2.5.1.3
purposes:
  1: A packet just inside a filter takes its QoS flow.
  2: A packet just outside takes the default one.
preamble: {test_loop: B, sessions: [{type: ipv6}]}
steps:
  - send: MODIFICATION COMMAND
    qos_rules:
      - {create: 2, precedence: 21, qfi: 20, filters: [remote 2001:db8:a:80::/57]}
      - {create: 3, precedence: 31, qfi: 20, filters: [local 2001:db8:45::/48 tcp remote port 7]}
      - {create: 4, precedence: 41, qfi: 20, filters: [protocol 58]}
      - {create: 5, precedence: 51, qfi: 20, filters: [local port 2000-2010 remote port 3000]}
      - {create: 6, precedence: 61, qfi: 20, filters: [spi 0x1234]}
      - {create: 7, precedence: 71, qfi: 20, filters: [traffic-class 0xb8/0xfc]}
      - {create: 8, precedence: 81, qfi: 20, filters: [flow-label 0xabcde]}
    qos_flows: [{create: 20, 5qi: 7}]
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dst: "2001:db8:a:80::"}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {dst: "2001:db8:a:ff::1"}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {dst: "2001:db8:a:7f::1"}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {dst: "2001:db8:a:100::"}}, expect_qfi: 1, tp: 2}
  - {loop: {tcp: {dport: 7}}, expect_qfi: 20, tp: 1}
  - {loop: {tcp: {src: "2001:db8:46::1", dport: 7}}, expect_qfi: 1, tp: 2}
  - {loop: icmp, expect_qfi: 20, tp: 1}
  - {loop: {ip: {protocol: 59}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {sport: 2010, dport: 3000}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {sport: 2011, dport: 3000}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {sport: 2010, dport: 3001}}, expect_qfi: 1, tp: 2}
  - {loop: {esp: {spi: 0x1234}}, expect_qfi: 20, tp: 1}
  - {loop: {esp: {spi: 0x1235}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {tos: 0xbb}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {tos: 0xbc}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {flow_label: 0xabcde}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {flow_label: 0xbbcde}}, expect_qfi: 1, tp: 2}
