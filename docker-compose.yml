# `docker compose up --build` shows the demo at http://localhost:8000/.
# For signing in, a site of your own and a serial port, see docs/deploying.md.
name: motewatch

x-contained: &contained
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 15s
  logging:
    driver: local

x-environment: &environment
  MOTEWATCH_REDIS: redis://redis:6379/0
  MOTEWATCH_DATA: /data
  MOTEWATCH_LOG_FORMAT: ${MOTEWATCH_LOG_FORMAT:-plain}

x-role: &role
  <<: *contained
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  tmpfs: [/tmp]
  environment: *environment
  depends_on:
    redis:
      condition: service_healthy
  volumes:
    - ${MOTEWATCH_SITE_FOLDER:-./service/motewatch_service/examples/field}:/site:ro
    # One volume for the history and the spool, so that a backup has both.
    - data:/data
    - cache:/cache

x-checking: &checking
  interval: 30s
  timeout: 15s
  start_period: 5m # the first start compiles the tracker

services:
  redis:
    <<: *contained
    image: redis:7.4-alpine
    user: redis
    command:
      - redis-server
      - --dir
      - /data
      - --appendonly
      - "yes"
      - --save
      - ""
      - --maxmemory-policy
      - noeviction
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 5s

  gateway:
    <<: *role
    command: [gateway, /site/site.toml]
    environment:
      <<: *environment
      MOTEWATCH_SOURCE: ${MOTEWATCH_SOURCE-simulation}
    devices:
      - ${MOTEWATCH_DEVICE:-/dev/null}:/dev/motewatch
    group_add:
      - ${MOTEWATCH_DEVICE_GROUP:-20}
    healthcheck:
      <<: *checking
      test: [CMD, python, /opt/motewatch/healthcheck.py, gateway, /site/site.toml]

  worker:
    <<: *role
    command: [worker, /site/site.toml]
    healthcheck:
      <<: *checking
      test: [CMD, python, /opt/motewatch/healthcheck.py, worker, /site/site.toml]

  api:
    <<: *role
    command: [serve, /site/site.toml]
    environment:
      <<: *environment
      MOTEWATCH_HOST: 0.0.0.0
      MOTEWATCH_TOKEN: ${MOTEWATCH_TOKEN:-}
    ports:
      - ${MOTEWATCH_PUBLISH:-127.0.0.1:8000}:8000
    healthcheck:
      <<: *checking
      test: [CMD, python, /opt/motewatch/healthcheck.py, api]

volumes:
  redis:
  data:
  cache:
