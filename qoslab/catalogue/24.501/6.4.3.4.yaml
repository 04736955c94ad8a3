title: A release reject
spec: TS 24.501 6.4.3.4
purposes:
  1: The UE stops T3582 and releases the PDU session locally.
preamble: 3N-A
steps:
  - network: hold
  - ue: release
  - expect: RELEASE REQUEST
  - {send: RELEASE REJECT, cause: 35}
  - {expect_nothing: 90s, tp: 1}
  - send: MODIFICATION COMMAND
  - {expect: 5GSM STATUS, cause: 43, tp: 1}
