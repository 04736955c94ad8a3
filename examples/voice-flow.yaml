# yaml-language-server: $schema=../schemas/scenario.schema.json
title: A voice flow takes its packets, and no others
purposes:
  1: The UE accepts the rule.
  2: Only packets that match it take its QoS flow.
preamble: {state: 3N-A, test_loop: B}
steps:
  - send: PDU SESSION MODIFICATION COMMAND
    qos_rules:
      - {create: 3, precedence: 10, qfi: 2, filters: [uplink udp remote 192.0.2.0/24 port 5000-5010]}
    qos_flows:
      - {create: 2, 5qi: 1, gfbr: 128 kbps, mfbr: 320 kbps}
  - {expect: PDU SESSION MODIFICATION COMPLETE, tp: 1}
  - {loop: {udp: {dst: 192.0.2.9, dport: 5004}}, expect_qfi: 2, tp: 2}
  - {loop: {udp: {dst: 192.0.2.9, dport: 5011}}, expect_qfi: 1, tp: 2}
