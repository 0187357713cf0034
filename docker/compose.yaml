# PostgreSQL, Redis, the web site and a worker on one host. docs/deployment.md makes the .env that this reads.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-settings: &settings
  EEGARENA_DATABASE_URL: postgresql://eegarena:${DATABASE_PASSWORD:?Set DATABASE_PASSWORD to the output of openssl rand -hex 24}@database/eegarena
  EEGARENA_BROKER_URL: redis://:${BROKER_PASSWORD:?Set BROKER_PASSWORD to the output of openssl rand -hex 24}@broker
  EEGARENA_LOG_FORMAT: ${EEGARENA_LOG_FORMAT:-json}
  # Without it, organisers could name no folder of their own.
  EEGARENA_RELEASES_DIR: /releases

x-server: &server
  <<: *service
  image: ${SERVER_IMAGE:-eegarena-server:latest}
  # Any other EEGARENA_* setting, such as the public URL and the mail server, goes in this file too.
  env_file: .env
  init: true
  read_only: true
  cap_drop: [ALL]
  tmpfs: [/tmp]
  stop_grace_period: 30s
  networks: [inside, outside]
  depends_on:
    database: {condition: service_healthy}
    broker: {condition: service_healthy}

x-releases: &releases
  type: bind
  source: ${RELEASES_DIR:?Set RELEASES_DIR to the absolute path of the folder with releases and competition files}
  target: /releases
  read_only: true

services:
  database:
    <<: *service
    image: postgres:15-bookworm
    environment:
      POSTGRES_USER: eegarena
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD}
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [inside]
    healthcheck:
      # Over TCP, on which the server that only sets the database up does not listen.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, eegarena]
      interval: 2s
      retries: 60

  broker:
    <<: *service
    image: redis:7.2-bookworm
    user: "999:999"
    read_only: true
    cap_drop: [ALL]
    environment:
      REDISCLI_AUTH: ${BROKER_PASSWORD}
    # The password stays off the command line. Nothing is saved: the database is the truth.
    command:
      - sh
      - -c
      - |
        exec redis-server - <<END
        requirepass "$$REDISCLI_AUTH"
        save ""
        END
    networks: [inside]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 60

  web:
    <<: *server
    command: [serve, --host, 0.0.0.0, --json]
    environment:
      <<: *settings
      EEGARENA_WORKERS: "0"
      # The proxy arrives from the network's gateway, and must set X-Forwarded-For and -Proto itself.
      FORWARDED_ALLOW_IPS: "*"
    volumes: ["server:/srv/eegarena", *releases]
    # For a TLS proxy on this host.
    ports: ["127.0.0.1:${WEB_PORT:-8000}:8000"]
    healthcheck:
      test: [CMD, python3, -c, "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
      interval: 10s
      timeout: 5s
      start_period: 60s

  worker:
    <<: *server
    command: [worker]
    environment: *settings
    # Whoever can write to this socket is root on the host. The web site never gets it.
    group_add: ["${DOCKER_GID:?Set DOCKER_GID to the number of the group that owns the socket of the engine}"]
    volumes:
      - server:/srv/eegarena
      - *releases
      - type: bind
        source: ${DOCKER_SOCKET:-/var/run/docker.sock}
        target: /var/run/docker.sock

networks:
  inside:
    internal: true
  outside: {}

volumes:
  database: {}
  server: {}
