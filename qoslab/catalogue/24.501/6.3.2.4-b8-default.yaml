title: The flow of the default QoS rule becomes GBR with no bit rates
spec: TS 24.501 6.3.2.4 b8
purposes:
  1: "The UE asks for a release with cause #84, and does not answer the command."
  2: The PDU session ends.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - send: MODIFICATION COMMAND
    qos_flows: [{modify: 1, 5qi: 1}]
  - {expect: RELEASE REQUEST, cause: 84, tp: 1}
  - network: answer
  - expect: RELEASE COMPLETE
  - {expect_rules: [], tp: 2}
