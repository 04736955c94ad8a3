title: An IE out of sequence
spec: TS 24.501 7.6.2
purposes:
  1: The UE completes the command.
  2: QoS rules that follow the flow descriptions are ignored.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - send: MODIFICATION COMMAND
    hex: 7a0004 02000140  # delete rule 2
    qos_flows: [{create: 21, 5qi: 8}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 20, tp: 2}
