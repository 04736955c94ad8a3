# The core of docker-compose.yml. It serves the test subscribers, with the keys of TS 35.208 test set 1.
amf:
  address: 10.43.0.5
upf:
  address: 10.43.0.5
smf:
  # The data network host routes these to the core.
  ipv4_pool: 10.45.0.0/16
  ipv6_pool: 2001:db8:45::/48
