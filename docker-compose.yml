# See docs/operator/docker.md. The two passwords and any settings come from .env beside this file.
name: flexclear

x-flexclear: &flexclear
  build: .
  environment:
    FLEXCLEAR_DATABASE_URL: postgresql://flexclear:${POSTGRES_PASSWORD:?set it in .env}@postgres/flexclear
    FLEXCLEAR_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
    # An empty one keeps its default.
    FLEXCLEAR_SOLVER: ${FLEXCLEAR_SOLVER:-}
    FLEXCLEAR_TIMEZONE: ${FLEXCLEAR_TIMEZONE:-}
    FLEXCLEAR_LEASE_SECONDS: ${FLEXCLEAR_LEASE_SECONDS:-}
    FLEXCLEAR_MAX_BODY_MB: ${FLEXCLEAR_MAX_BODY_MB:-}
    FLEXCLEAR_REQUESTS_PER_MINUTE: ${FLEXCLEAR_REQUESTS_PER_MINUTE:-}
    FLEXCLEAR_ANALYSIS_SECONDS: ${FLEXCLEAR_ANALYSIS_SECONDS:-}
    FLEXCLEAR_ANALYSIS_MEMORY_MB: ${FLEXCLEAR_ANALYSIS_MEMORY_MB:-}
    FLEXCLEAR_REMINDER_MINUTES: ${FLEXCLEAR_REMINDER_MINUTES:-}
    FLEXCLEAR_DISPUTE_DAYS: ${FLEXCLEAR_DISPUTE_DAYS:-}
    FLEXCLEAR_WEBHOOK_NETWORKS: ${FLEXCLEAR_WEBHOOK_NETWORKS:-}
    FLEXCLEAR_SMTP_URL: ${FLEXCLEAR_SMTP_URL:-}
    FLEXCLEAR_SMTP_FROM: ${FLEXCLEAR_SMTP_FROM:-}
    FLEXCLEAR_PUBLIC_URL: ${FLEXCLEAR_PUBLIC_URL:-}
    FLEXCLEAR_KEEP_FIRST_PASSWORDS: ${FLEXCLEAR_KEEP_FIRST_PASSWORDS:-}
    FLEXCLEAR_OIDC_ISSUER: ${FLEXCLEAR_OIDC_ISSUER:-}
    FLEXCLEAR_OIDC_CLIENT_ID: ${FLEXCLEAR_OIDC_CLIENT_ID:-}
    FLEXCLEAR_OIDC_CLIENT_SECRET: ${FLEXCLEAR_OIDC_CLIENT_SECRET:-}
    FLEXCLEAR_OIDC_NAME: ${FLEXCLEAR_OIDC_NAME:-}
    FLEXCLEAR_OIDC_SECOND_FACTOR: ${FLEXCLEAR_OIDC_SECOND_FACTOR:-}
    FLEXCLEAR_TILE_URL: ${FLEXCLEAR_TILE_URL:-}
    FLEXCLEAR_TILE_ATTRIBUTION: ${FLEXCLEAR_TILE_ATTRIBUTION:-}
    # A proxy on the host arrives from the gateway of a private network that Docker chooses. Only
    # the host can reach the port, so name the proxy alone if you publish it any further.
    FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-127.0.0.0/8,10.0.0.0/8,172.16.0.0/12,192.168.0.0/16}
    SSL_CERT_FILE: ${SSL_CERT_FILE:+/etc/flexclear/authorities.pem}
  volumes:
    - type: bind
      source: ${SSL_CERT_FILE:-/dev/null}
      target: /etc/flexclear/authorities.pem
      read_only: true
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-after-migration: &after-migration
  restart: unless-stopped
  depends_on:
    migrate: { condition: service_completed_successfully }
    redis: { condition: service_healthy }

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: flexclear
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, as the image's set-up server listens on a socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, flexclear]
      interval: 5s
      retries: 12

  redis:
    image: redis:7
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    # It holds nothing that the database does not, so it keeps nothing on disk.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      retries: 12

  migrate:
    <<: *flexclear
    command: [flexclear, init]
    depends_on:
      postgres: { condition: service_healthy }

  api:
    <<: [*flexclear, *after-migration]
    command: [flexclear, serve, --host, 0.0.0.0, --port, "8000"]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/readyz?workers=false', trust_env=False).raise_for_status()"]
      interval: 10s
      timeout: 10s
      start_period: 30s

  worker:
    <<: [*flexclear, *after-migration]
    command: [flexclear, worker]
    stop_grace_period: 2m
    healthcheck:
      test: [CMD-SHELL, "celery --broker \"$$FLEXCLEAR_BROKER_URL\" inspect ping --timeout 10 --destination \"celery@$$(hostname)\""]
      interval: 30s
      timeout: 20s
      start_period: 30s

volumes:
  database:
