# PINPRICK_API_TOKEN=choose-one docker compose -f docker/compose.yaml up --build
name: pinprick

x-locked-down: &locked-down
  build:
    context: ..
    dockerfile: docker/Dockerfile
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  service:
    <<: *locked-down
    environment:
      PINPRICK_API_TOKEN: ${PINPRICK_API_TOKEN:?set PINPRICK_API_TOKEN}
    ports:
      - 127.0.0.1:8000:8000
      - 127.0.0.1:5550-5552:5550-5552
    volumes:
      - state:/var/lib/pinprick
    mem_limit: 2g

  camera:
    <<: *locked-down
    init: true
    entrypoint: [sh, -c]
    command:
      - >-
        pinprick simulate clouds --size 320x256 --frames 600 --out /tmp/scene --overwrite &&
        exec pinprick publish /tmp/scene/frames.npy --stream simulated --to tcp://service:5550 --loop
    tmpfs: [/tmp]
    healthcheck:
      disable: true
    depends_on:
      service:
        condition: service_healthy

volumes:
  state:
