title: Always-on after the first move from S1 mode
spec: TS 24.501 6.3.2.2
purposes:
  1: "The SMF answers a request for always-on by its policy: required, or not allowed."
  2: Where the UE does not ask, and the SMF does not need it, the IE is left out.
config: {smf: {dnns: [internet, {name: ims, always_on: false}]}}
preamble:
  sessions: [{dnn: internet, from_s1: true}, {dnn: ims, from_s1: true}, {dnn: ims, from_s1: true}]
steps:
  - {ue: announce, psi: 5, always_on: true}
  - {expect: MODIFICATION REQUEST, psi: 5}
  - {expect: MODIFICATION COMMAND, fields: {always_on: true}, tp: 1}
  - expect: MODIFICATION COMPLETE
  - {ue: announce, psi: 6, always_on: true}
  - {expect: MODIFICATION REQUEST, psi: 6}
  - {expect: MODIFICATION COMMAND, fields: {always_on: false}, tp: 1}
  - expect: MODIFICATION COMPLETE
  - {ue: announce, psi: 7, always_on: false}
  - {expect: MODIFICATION REQUEST, psi: 7}
  - {expect: MODIFICATION COMMAND, fields: {always_on: absent}, tp: 2}
  - expect: MODIFICATION COMPLETE
