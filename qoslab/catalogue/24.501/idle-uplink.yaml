title: Uplink data in idle mode
spec: TS 24.501 5.6.1
purposes:
  1: The UE makes a service request, and the packet takes its QoS flow.
  2: Rules outlast a second spell in idle mode.
preamble:
  state: 1N-A
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {uplink: {udp: {dport: 5004}}, expect_qfi: 20, tp: 1}
  - {expect: SERVICE REQUEST, fields: {service_type: 1}, tp: 1}
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 20, qfi: 20, filters: [tcp remote port 443]}]
  - expect: MODIFICATION COMPLETE
  - network: release connection
  - expect: RRCRelease
  - wait: 1 min
  - {uplink: {tcp: {dport: 443}}, expect_qfi: 20, tp: 2}
  - {expect: SERVICE REQUEST, tp: 2}
