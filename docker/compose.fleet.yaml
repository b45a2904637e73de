# A broker and two gateways, on ports 8801 and 8802. `--profile trial` adds a box with a simulated headset.
#   sh docker/make-secrets.sh docker/secrets broker.example.org
#   docker compose -f docker/compose.fleet.yaml up --build
name: emostream-fleet

x-emostream: &emostream
  build:
    context: ..
    dockerfile: docker/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped
  logging:
    driver: local

services:
  broker:
    image: eclipse-mosquitto:2.0
    ports: ["8883:8883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto.acl:/mosquitto/config/mosquitto.acl:ro
    secrets: [broker.pem, broker.key, passwords]
    ulimits:
      nofile: 65536
    restart: unless-stopped
    logging:
      driver: local

  # A service for each port: replicas that share a range of ports can be given the same one, and fail to start.
  gateway: &gateway
    <<: *emostream
    command:
      - gateway
      - mqtts://gateway@broker?ca_file=/run/secrets/ca.pem&password_file=/run/secrets/gateway.password
      - --host=0.0.0.0
      - --token-file=/run/secrets/token
    ports: ["8801:8765"]
    secrets: [ca.pem, gateway.password, token]

  gateway-2:
    <<: *gateway
    ports: ["8802:8765"]

  trial-box:
    <<: *emostream
    profiles: [trial]
    command:
      - serve
      - --source=trial=simulated:epoc
      - --out=mqtts://box@broker?ca_file=/run/secrets/ca.pem&password_file=/run/secrets/box.password&types=quality,bands,samples
    secrets: [ca.pem, box.password]

secrets:
  ca.pem: {file: secrets/ca.pem}
  broker.pem: {file: secrets/broker.pem}
  broker.key: {file: secrets/broker.key}
  passwords: {file: secrets/passwords}
  box.password: {file: secrets/box.password}
  gateway.password: {file: secrets/gateway.password}
  token: {file: secrets/token}
