title: A rule on a QFI that NGAP did not set up, or that has no description
spec: TS 24.501 6.2.5.1.1.4
purposes:
  1: A QFI with no description is reported, beside the described one that no rule uses.
  2: A QFI that the gNB does not know is reported too.
preamble: 3N-A
steps:
  - send: MODIFICATION COMMAND
    n2: false
    qos_rules: [{create: 2, precedence: 10, qfi: 5, filters: [tcp remote port 443]}]
    qos_flows: [{create: 6, 5qi: 7}]
  - expect: MODIFICATION COMPLETE
  - {expect_finding: "QFI 5, which has no flow description, while no rule uses the described QFI 6", tp: 1}
  - ue: transmit
    say: an application sends TCP to port 443
    packets: [4500002800010000400600000a2d0002c0000209 c00001bb00000000000000005002200000000000]
  - {expect_finding: "QFI 5, which NGAP never set up for this PDU session; NGAP set up QFI 1", tp: 2}
