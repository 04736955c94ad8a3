title: A QoS flow description is created again
spec: TS 24.501 6.3.2.4 a12
purposes:
  1: The UE sees no error, and completes the command.
  2: "The new description replaces the old one: only with its bit rates can the flow then become GBR."
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    qos_flows: [{create: 20, 5qi: 128, gfbr: 1 Mbps, mfbr: 2 Mbps}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - send: MODIFICATION COMMAND
    qos_flows: [{modify: 20, 5qi: 2, e_bit: false}]
  - {expect: MODIFICATION COMPLETE, tp: 2}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
