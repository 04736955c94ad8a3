# The UE of docker-compose.yml.
ue:
  supi: imsi-001010000000001
  radio:
    gnbs: [gnb]
  sessions:
    - {dnn: internet, type: ipv4v6}
  # The data network, so that programs need not bind to the PDU session's device.
  routes: [10.44.0.0/16, "2001:db8:44::/48"]
