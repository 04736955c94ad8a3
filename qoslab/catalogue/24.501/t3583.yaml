title: "T3583: the life of a derived QoS rule"
spec: TS 24.501 6.2.5.1.4
purposes:
  1: A downlink packet with RQI gives a derived rule for just that flow.
  2: The rule ends 60 s after the last such packet.
  3: An RQ timer in a command sets that time.
preamble:
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 1, tp: 1}
  - {downlink: {udp: {sport: 7000, dport: 40000}}, qfi: 20, rqi: true, expect_qfi: 20}
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 20, tp: 1}
  - {uplink: {udp: {sport: 40000, dport: 7001}}, expect_qfi: 1, tp: 1}
  - wait: 30s
  - {downlink: {udp: {sport: 7000, dport: 40000}}, qfi: 20, rqi: true, expect_qfi: 20}
  - wait: 59.9s
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 20, tp: 2}
  - wait: 0.2s
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 1, tp: 2}
  - {send: MODIFICATION COMMAND, rq_timer: 10s}
  - expect: MODIFICATION COMPLETE
  - {downlink: {udp: {sport: 7000, dport: 40000}}, qfi: 20, rqi: true, expect_qfi: 20}
  - wait: 9.9s
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 20, tp: 3}
  - wait: 0.2s
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 1, tp: 3}
