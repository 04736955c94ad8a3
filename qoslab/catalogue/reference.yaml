# The reference QoS rules, flows and packets that the 3GPP scenarios use, as `$rule_3` or `$rule_3.qfi`.
#
# TS 38.508-1 4.8.2, which defines them, was not available to us. So each value is marked:
#   specified: given by, or following from, the clause named beside it
#   ours:      our own choice, which may well differ from 3GPP's
#
# `qoslab run --reference FILE` replaces each entry that FILE has. Change a packet with its filter.
version: 1
entries:
  rule_1:
    title: "Reference QoS rule #1 (table 4.8.2.1-1): the default rule"
    ours: {create: 1, default: true, precedence: 255, qfi: 1, filters: [bidirectional match-all]}

  internet:
    title: "The default QoS rule and flow of the PDU session for Internet. Keep it equal to rule_1"
    ours: {rule: 1, precedence: 255, qfi: 1, 5qi: 9}

  second_flow:
    title: "A further QoS flow of that PDU session, for rule #3 to use, so that its DRB is not the default one"
    ours: {rule: 2, precedence: 200, qfi: 2, 5qi: 7, filters: [udp remote 198.51.100.0/24]}

  rule_3:
    title: "Reference QoS rule #3 (table 4.8.2.1-3), with reference packet filter list #2"
    # TS 38.523-1 10.1.2.1: the UE accepts it, and no flow description comes with it.
    specified: {default: false}
    ours: {create: 3, precedence: 100, qfi: 2, filters: [uplink udp remote 192.0.2.0/24 port 5000-5010]}

  packet_2:
    title: "An IP packet that matches reference packet filter list #2"
    ours: {udp: {dst: 192.0.2.9, dport: 5004}}

  ims:
    title: The default QoS rule and flow of the PDU session for IMS
    ours: {rule: 2, precedence: 255, qfi: 2, 5qi: 5}

  voice_rule:
    title: "Reference QoS rule #7 (table 4.8.2.1-7) under condition IMS_VOICE"
    ours: {create: 3, precedence: 10, qfi: 7, filters: [udp remote 192.0.2.20 port 49152-49153]}

  voice_flow:
    title: "Reference QoS flow #5 (table 4.8.2.3-5)"
    ours: {create: 7, 5qi: 1, gfbr: 128 kbps, mfbr: 320 kbps}

  voice_packet:
    ours: {udp: {dst: 192.0.2.20, dport: 49152}}

  video_rule:
    title: "Reference QoS rule #7 (table 4.8.2.1-7) under condition IMS_VIDEO"
    # TS 38.508-1 table 4.9.28.2.3-2 deletes it by these identifiers.
    specified: {create: 4, qfi: 8}
    ours: {precedence: 11, filters: [udp remote 192.0.2.20 port 49154-49155]}

  video_flow:
    title: "Reference QoS flow #6 (table 4.8.2.3-6)"
    # The same table.
    specified: {create: 8}
    ours: {5qi: 2, gfbr: 1 Mbps, mfbr: 2 Mbps}

  video_packet:
    ours: {udp: {dst: 192.0.2.20, dport: 49154}}
