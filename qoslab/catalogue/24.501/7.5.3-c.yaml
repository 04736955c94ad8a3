title: A release command that lacks its cause
spec: TS 24.501 7.5.3 c
purposes:
  1: "The UE answers RELEASE COMPLETE with cause #96."
  2: The PDU session ends.
preamble: 3N-A
steps:
  - send: RELEASE COMMAND
  - {expect: RELEASE COMPLETE, cause: 96, tp: 1}
  - send: MODIFICATION COMMAND
  - {expect: 5GSM STATUS, cause: 43, tp: 2}
