title: UE-requested PDU session establishment / Abnormal / T3580 (derived)
spec: TS 38.523-1 10.1.4.1
note: Derived from the test purposes and TS 24.501; the specification's own steps were not available to us.
purposes:
  1: "After a release with cause #39, the UE asks for the PDU session again."
  2: The UE sends its request again at each of the first four expiries of T3580.
  3: The UE gives up at the fifth.
preamble:
  state: 3N-A
  sessions: [internet]
steps:
  - network: hold
  - {send: PDU SESSION RELEASE COMMAND, cause: 39}
  - expect: PDU SESSION RELEASE COMPLETE
  - {expect: PDU SESSION ESTABLISHMENT REQUEST, fields: {dnn: internet}, at: 0s, tp: 1}
  - {expect: PDU SESSION ESTABLISHMENT REQUEST, at: [16s, 32s, 48s, 64s], tp: 2}
  - {expect_nothing: 60s, tp: 3}
