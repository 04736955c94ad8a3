# The gNB of docker-compose.yml.
gnb:
  amf_address: core
  n3_address: 10.43.0.6
  radio_address: 10.43.0.6
