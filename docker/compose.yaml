# One box: EMOSTREAM_TOKEN=... docker compose -f docker/compose.yaml up --build
name: emostream

services:
  box:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: emostream
    pull_policy: build
    command: [serve, --config, /etc/emostream/box.toml]
    environment:
      EMOSTREAM_TOKEN: ${EMOSTREAM_TOKEN:?make one with openssl rand -hex 24}
      # Optional: a second token that can watch, and change nothing.
      EMOSTREAM_READ_TOKEN: ${EMOSTREAM_READ_TOKEN:-}
      EMOSTREAM_MQTT_PASSWORD: ${EMOSTREAM_MQTT_PASSWORD:-}
    # LSL finds senders by UDP on loopback or the local network, which a bridge does not carry.
    network_mode: host
    devices:
      - ${SERIAL_DEVICE:-/dev/null}:/dev/ttyUSB0
    group_add:
      - "${SERIAL_GROUP:-20}"
    volumes:
      - ./box.toml:/etc/emostream/box.toml:ro
      - ./models:/etc/emostream/models:ro
      - data:/data
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    init: true
    restart: unless-stopped
    stop_grace_period: 20s
    logging:
      driver: local

volumes:
  data:
