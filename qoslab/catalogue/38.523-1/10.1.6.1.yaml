title: UE-requested PDU session release / Collision with a network-requested modification (derived)
spec: TS 38.523-1 10.1.6.1
note: Derived from the test purposes and TS 24.501; the specification's own steps were not available to us.
purposes:
  1: The UE ignores a modification command for a PDU session that it is releasing, and goes on with the release.
preamble: 3N-A
steps:
  - network: hold
  - ue: release
  - {expect: PDU SESSION RELEASE REQUEST, psi: first}
  - {send: PDU SESSION MODIFICATION COMMAND, ambr: 10 Mbps, timer: false}
  - {expect_nothing: 10s, tp: 1}
  - {send: PDU SESSION RELEASE COMMAND, pti: request, cause: 36}
  - {expect: PDU SESSION RELEASE COMPLETE, tp: 1}
