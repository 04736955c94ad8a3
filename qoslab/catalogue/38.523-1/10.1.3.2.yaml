title: Network-requested PDU session release / Insufficient resources (derived)
spec: TS 38.523-1 10.1.3.2
note: Derived from the test purposes and TS 24.501; the specification's own steps were not available to us.
purposes:
  1: "After #26 with a back-off time, the UE asks for that DNN again only once T3396 has expired."
  2: "After #26 with a back-off time of zero, the UE may ask at once."
  3: "After #26 with a deactivated timer, the UE does not ask until it has been switched off."
  4: "After #67, T3584 holds back requests for the same S-NSSAI and DNN."
preamble:
  state: 3N-A
  sessions: [{dnn: internet, slice: 1}]
steps:
  - {send: PDU SESSION RELEASE COMMAND, cause: 26, back_off: 2 min}
  - expect: PDU SESSION RELEASE COMPLETE
  - wait: 119s
  - {ue: establish, dnn: internet, slice: 1}
  - {expect_nothing: 2s, tp: 1}
  - {ue: establish, dnn: internet, slice: 1}
  - {expect: PDU SESSION ESTABLISHMENT REQUEST, within: 10s, tp: 1}
  - expect: PDU SESSION ESTABLISHMENT ACCEPT

  - {send: PDU SESSION RELEASE COMMAND, psi: last, cause: 26, back_off: 0}
  - expect: PDU SESSION RELEASE COMPLETE
  - {ue: establish, dnn: internet, slice: 1}
  - {expect: PDU SESSION ESTABLISHMENT REQUEST, within: 10s, tp: 2}
  - expect: PDU SESSION ESTABLISHMENT ACCEPT

  - {send: PDU SESSION RELEASE COMMAND, psi: last, cause: 26, back_off: deactivated}
  - expect: PDU SESSION RELEASE COMPLETE
  - wait: 15 min
  - {ue: establish, dnn: internet, slice: 1}
  - {expect_nothing: 30s, tp: 3}
  - ue: restart
  - ue: register
  - expect: REGISTRATION COMPLETE
  - {ue: establish, dnn: internet, slice: 1}
  - {expect: PDU SESSION ESTABLISHMENT REQUEST, within: 10s, tp: 3}
  - expect: PDU SESSION ESTABLISHMENT ACCEPT

  - {send: PDU SESSION RELEASE COMMAND, psi: last, cause: 67, back_off: 1 min}
  - expect: PDU SESSION RELEASE COMPLETE
  - wait: 59s
  - {ue: establish, dnn: internet, slice: 1}
  - {expect_nothing: 2s, tp: 4}
  - {ue: establish, dnn: internet, slice: 1}
  - {expect: PDU SESSION ESTABLISHMENT REQUEST, within: 10s, tp: 4}
