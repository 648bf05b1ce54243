# docs/operations.md explains the first start: a password in .env, then a key, then `up`.
name: outlast

x-outlast: &outlast
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 40s
  environment:
    OUTLAST_DATABASE_URL: postgresql://outlast@postgres/outlast
    OUTLAST_BROKER_URL: redis://redis/0
    PGPASSWORD: &password ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD in .env}
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  api:
    <<: *outlast
    command: ["serve"]
    ports:
      - "${OUTLAST_PUBLISH:-127.0.0.1:8000}:8000"
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get("http://127.0.0.1:8000/ready", timeout=9, trust_env=False).raise_for_status()
      interval: 15s
      timeout: 10s
      start_period: 2m

  worker:
    <<: *outlast
    command: ["worker", "--workers", "2"]
    healthcheck:
      # Workers listen on no port. The brackets keep the check from finding itself.
      test: ["CMD-SHELL", "grep -qs 'outlast[.]worker' /proc/[0-9]*/cmdline"]
      interval: 15s
      start_period: 2m

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: outlast
      POSTGRES_PASSWORD: *password
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "outlast"]
      interval: 5s

  redis:
    image: redis:7
    restart: unless-stopped
    # It only wakes workers, so it has nothing to keep.
    command: ["redis-server", "--save", ""]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s

volumes:
  database:
