title: A rejected command is discarded whole
spec: TS 24.501 6.3.2.4 a13
purposes:
  1: One fault rejects the command, whatever else is in it, even what would call for a release.
  2: "Its rules, flows, RQ timer and cause #39 have no effect."
preamble:
  test_loop: B
  sessions:
    - ssc_mode: 3
      flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}
steps:
  - send: MODIFICATION COMMAND
    cause: 39
    rq_timer: deactivated
    qos_rules: [{delete: 1}, {delete: 2}, {create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
    qos_flows: [{create: 21, 5qi: 8}, {modify: 63, 5qi: 9}]
  - {expect: MODIFICATION COMMAND REJECT, cause: 83, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
  - {loop: {tcp: {dport: 443}}, expect_qfi: 1, tp: 2}
  - {expect_rules: [1, 2], tp: 2}
  - {downlink: {udp: {sport: 7000, dport: 7001}}, qfi: 20, rqi: true, expect_qfi: 20}
  - {uplink: {udp: {sport: 7001, dport: 7000}}, expect_qfi: 20, tp: 2}
