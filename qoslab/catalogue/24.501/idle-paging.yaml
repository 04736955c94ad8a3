title: Paging for a command and for downlink data
spec: TS 24.501 5.6.2
purposes:
  1: A command for an idle UE brings it back, and is completed with no resend.
  2: So does downlink data, which arrives on its QoS flow.
preamble:
  state: 1N-A
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
  - {expect: NGAP Paging, tp: 1}
  - {expect: SERVICE REQUEST, tp: 1}
  - {expect: MODIFICATION COMPLETE, within: 10s, tp: 1}
  - {uplink: {tcp: {dport: 443}}, expect_qfi: 20, tp: 1}
  - network: release connection
  - expect: RRCRelease
  - {downlink: {udp: {sport: 5004}}, expect_qfi: 20, tp: 2}
  - {expect: NGAP Paging, tp: 2}
