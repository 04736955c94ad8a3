title: PDU session release
spec: TS 38.508-1 4.9.21
note: "The calling test supplies the NAS contents; we give cause #36. Step 3 is ours."
purposes:
  1: The UE releases the PDU session and its DRB.
preamble: 3N-A
steps:
  - {step: 1, send: PDU SESSION RELEASE COMMAND, cause: 36}
  - {step: 1, expect: RRCReconfiguration, fields: {released_drbs: present, nas: present}}
  - any_order:
      - {step: 1A, expect: RRCReconfigurationComplete}
      - {step: 2, expect: PDU SESSION RELEASE COMPLETE, tp: 1}
  - {step: 3, send: PDU SESSION MODIFICATION COMMAND}
  - {step: 3, expect: 5GSM STATUS, cause: 43, tp: 1}
