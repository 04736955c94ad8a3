title: An EBI in an Ethernet PDU session, for a UE with no non-IP PDN type
spec: TS 24.501 6.3.2.3
purposes:
  1: "The UE completes the command, then asks with cause #85 to delete the mapped EPS bearer context."
config: {ue: {non_ip_in_s1_mode: false}}
preamble: {sessions: [{type: ethernet}]}
steps:
  - network: hold
  - send: MODIFICATION COMMAND
    qos_flows: [{modify: 1, 5qi: 9, ebi: 5}]
    eps_bearers: [{create: 5, qci: 9}]
  - {expect: MODIFICATION COMPLETE, tp: 1}
  - {expect: MODIFICATION REQUEST, cause: 85, fields: {eps_bearers: [delete 5]}, tp: 1}
