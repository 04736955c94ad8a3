title: A release command with PTI 0 during the UE's release
spec: TS 24.501 6.4.3.5 c
purposes:
  1: The UE stops T3582 and follows the network.
preamble: 3N-A
steps:
  - network: hold
  - ue: release
  - expect: RELEASE REQUEST
  - {send: RELEASE COMMAND, cause: 36}
  - {expect: RELEASE COMPLETE, pti: 0, tp: 1}
  - {expect_nothing: 90s, tp: 1}
