title: An optional IE that is wrongly coded
spec: TS 24.501 7.7.1
purposes:
  1: The UE completes the command.
  2: A Session-AMBR that is cut short counts as absent, and the QoS rules behind it count.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {send: MODIFICATION COMMAND, hex: 2a020600 7a0004 02000140, say: "a short AMBR, then: delete rule 2"}
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 1, tp: 2}
