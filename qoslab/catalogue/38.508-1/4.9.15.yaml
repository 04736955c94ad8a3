title: IMS MO speech call establishment in 5GC
spec: TS 38.508-1 4.9.15
note: There is no SIP signalling, and AS security is signalled only. The table has no steps 9 and 10; step 14 is ours.
purposes:
  1: The UE leaves idle mode for data, and takes up the QoS flow for speech.
preamble:
  state: 1N-A
  test_loop: B
  sessions: [{dnn: ims, default_flow: $ims}]
steps:
  - {step: 1, ue: call, say: the UE attempts an IMS speech call}
  - {step: 2, expect: RRCSetupRequest, fields: {cause: mo-Data}, tp: 1}
  - {step: 3, expect: RRCSetup}
  - {step: 4, expect: RRCSetupComplete, tp: 1}
  - {step: 4, expect: SERVICE REQUEST, fields: {service_type: 1}, tp: 1}
  - {step: 5, expect: RRC SecurityModeCommand}
  - {step: 6, expect: RRC SecurityModeComplete, tp: 1}
  - {step: 7, expect: RRCReconfiguration, fields: {srb2: true, drbs: present, nas: present}}
  - {step: 7, expect: SERVICE ACCEPT}
  - {step: 8, expect: RRCReconfigurationComplete}
  - {step: 11, send: PDU SESSION MODIFICATION COMMAND, qos_rules: [$voice_rule], qos_flows: [$voice_flow]}
  - {step: 11, expect: RRCReconfiguration, fields: {drbs: present, nas: present}}
  - {step: 12, expect: RRCReconfigurationComplete}
  - {step: 13, expect: ULInformationTransfer, tp: 1}
  - {step: 13, expect: PDU SESSION MODIFICATION COMPLETE, tp: 1}
  - {step: 14, loop: $voice_packet, expect_qfi: $voice_rule.qfi, tp: 1}
