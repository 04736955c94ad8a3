title: An unknown optional IE
spec: TS 24.501 7.6.1
purposes:
  1: The UE completes the command.
  2: The IE is passed over, and the QoS rules behind it count.
preamble:
  test_loop: B
  sessions: [{flows: {media: {rule: 2, precedence: 10, qfi: 20, 5qi: 7, filters: [udp remote port 5004]}}}]
steps:
  - {send: MODIFICATION COMMAND, hex: 4f020102 7a0004 02000140, say: "a command with IEI 4F, then: delete rule 2"}
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 1, tp: 2}
