title: Removing video from an ongoing call in 5GC
spec: TS 38.508-1 4.9.28
note: Step 0 sets up the call, with no SIP signalling. Steps 4 and 5 are ours.
purposes:
  1: The UE deletes the QoS rule and flow for video, and keeps those for speech.
preamble:
  state: 3N-A
  test_loop: B
  sessions: [{dnn: ims, default_flow: $ims}]
steps:
  - step: 0
    send: PDU SESSION MODIFICATION COMMAND
    qos_rules: [$voice_rule, $video_rule]
    qos_flows: [$voice_flow, $video_flow]
  - {step: 0, expect: PDU SESSION MODIFICATION COMPLETE}
  - {step: 0, loop: $video_packet, expect_qfi: $video_rule.qfi}
  - step: 1
    send: PDU SESSION MODIFICATION COMMAND
    qos_rules: [{delete: $video_rule.create}]
    qos_flows: [{delete: $video_flow.create}]
  - {step: 1, expect: RRCReconfiguration, fields: {released_drbs: present, drbs: absent, nas: present}}
  - any_order:
      - {step: 2, expect: RRCReconfigurationComplete}
      - {step: 3, expect: ULInformationTransfer, tp: 1}
      - {step: 3, expect: PDU SESSION MODIFICATION COMPLETE, tp: 1}
  - {step: 4, loop: $video_packet, expect_qfi: $ims.qfi, tp: 1}
  - {step: 5, loop: $voice_packet, expect_qfi: $voice_rule.qfi, tp: 1}
