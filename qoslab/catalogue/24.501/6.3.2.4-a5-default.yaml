title: A new QoS rule takes the precedence of the default one
spec: TS 24.501 6.3.2.4 a5
purposes:
  1: "The UE asks for a release with cause #83, and does not answer the command."
  2: The PDU session ends.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - network: hold
  - send: MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 255, qfi: 20, filters: [tcp remote port 443]}]
  - {expect: RELEASE REQUEST, cause: 83, tp: 1}
  - network: answer
  - expect: RELEASE COMPLETE
  - {expect_rules: [], tp: 2}
