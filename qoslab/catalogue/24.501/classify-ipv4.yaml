title: Every IPv4 packet filter component
spec: TS 24.501 6.2.5.1.3
purposes:
  1: A packet just inside a filter takes its QoS flow.
  2: A packet just outside takes the default one.
preamble: {test_loop: B, sessions: [{type: ipv4}]}
steps:
  - send: MODIFICATION COMMAND
    qos_rules:
      - {create: 2, precedence: 21, qfi: 20, filters: [remote 198.51.100.64/26]}
      - {create: 3, precedence: 31, qfi: 20, filters: [remote 203.0.113.1/255.255.255.1]}
      - {create: 4, precedence: 41, qfi: 20, filters: [local 10.45.0.0/16 tcp remote port 7]}
      - {create: 5, precedence: 51, qfi: 20, filters: [protocol 47]}
      - {create: 6, precedence: 61, qfi: 20, filters: [local port 1000]}
      - {create: 7, precedence: 71, qfi: 20, filters: [local port 2000-2010]}
      - {create: 8, precedence: 81, qfi: 20, filters: [remote port 3000]}
      - {create: 9, precedence: 91, qfi: 20, filters: [remote port 4000-4010]}
      - {create: 10, precedence: 101, qfi: 20, filters: [spi 0x1234]}
      - {create: 11, precedence: 111, qfi: 20, filters: [tos 0xb8/0xfc]}
    qos_flows: [{create: 20, 5qi: 7}]
  - expect: MODIFICATION COMPLETE
  - {loop: {udp: {dst: 198.51.100.64}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {dst: 198.51.100.127}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {dst: 198.51.100.63}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {dst: 198.51.100.128}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {dst: 203.0.113.77}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {dst: 203.0.113.78}}, expect_qfi: 1, tp: 2}
  - {loop: {tcp: {dport: 7}}, expect_qfi: 20, tp: 1}
  - {loop: {tcp: {src: 10.46.0.2, dport: 7}}, expect_qfi: 1, tp: 2}
  - {loop: {ip: {protocol: 47}}, expect_qfi: 20, tp: 1}
  - {loop: {ip: {protocol: 46}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {sport: 1000}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {dport: 1000}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {sport: 2000}}, expect_qfi: 20, tp: 1}
  - {loop: {tcp: {sport: 2010}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {sport: 1999}}, expect_qfi: 1, tp: 2}
  - {loop: {tcp: {sport: 2011}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {dport: 3000}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {sport: 3000}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {dport: 4000}}, expect_qfi: 20, tp: 1}
  - {loop: {tcp: {dport: 4010}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {dport: 3999}}, expect_qfi: 1, tp: 2}
  - {loop: {tcp: {dport: 4011}}, expect_qfi: 1, tp: 2}
  - {loop: {esp: {spi: 0x1234}}, expect_qfi: 20, tp: 1}
  - {loop: {esp: {spi: 0x1235}}, expect_qfi: 1, tp: 2}
  - {loop: {udp: {tos: 0xbb}}, expect_qfi: 20, tp: 1}
  - {loop: {udp: {tos: 0xbc}}, expect_qfi: 1, tp: 2}
