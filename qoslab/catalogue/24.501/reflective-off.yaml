title: An RQ timer that is zero or deactivated
spec: TS 24.501 6.3.2.2
purposes:
  1: The UE removes its derived rules, and derives no more.
preamble:
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {send: MODIFICATION COMMAND, rq_timer: 60s}
  - expect: MODIFICATION COMPLETE
  - {downlink: {udp: {sport: 7000, dport: 40000}}, qfi: 20, rqi: true, expect_qfi: 20}
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 20, tp: 1}
  - {send: MODIFICATION COMMAND, rq_timer: 0}
  - expect: MODIFICATION COMPLETE
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 1, tp: 1}
  - {downlink: {udp: {sport: 7000, dport: 40000}}, qfi: 20, rqi: true, expect_qfi: 20}
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 1, tp: 1}
  - {send: MODIFICATION COMMAND, rq_timer: 60s}
  - expect: MODIFICATION COMPLETE
  - {downlink: {udp: {sport: 7000, dport: 40000}}, qfi: 20, rqi: true, expect_qfi: 20}
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 20, tp: 1}
  - {send: MODIFICATION COMMAND, rq_timer: deactivated}
  - expect: MODIFICATION COMPLETE
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 1, tp: 1}
  - {downlink: {udp: {sport: 7000, dport: 40000}}, qfi: 20, rqi: true, expect_qfi: 20}
  - {uplink: {udp: {sport: 40000, dport: 7000}}, expect_qfi: 1, tp: 1}
