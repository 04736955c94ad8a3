title: SSC mode 3, and no room for the new PDU session
spec: TS 24.501 6.3.2.4
purposes:
  1: "The UE rejects the command with cause #26."
  2: The PDU session stays.
config: {ue: {limits: {pdu_sessions: 1}}}
preamble: {test_loop: B, sessions: [{ssc_mode: 3}]}
steps:
  - network: relocate
  - {expect: MODIFICATION COMMAND REJECT, cause: 26, tp: 1}
  - {expect_nothing: 2 min, tp: 2}
  - {loop: {udp: {dport: 5004}}, expect_qfi: 1, tp: 2}
