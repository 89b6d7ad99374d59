# POSTGRES_PASSWORD=... TROPRAT_API_KEYS=... docker compose up --build --scale worker=2

x-troprat: &troprat
  build: .
  init: true
  stop_grace_period: 30s
  environment:
    TROPRAT_DATABASE_URL: postgresql://troprat@db/troprat
    # Kept out of the URL, where some characters would need escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a database password}
    TROPRAT_API_KEYS: ${TROPRAT_API_KEYS:?choose an API key}
    TROPRAT_PREDICT_KEYS: ${TROPRAT_PREDICT_KEYS:-}
    TROPRAT_METRICS_KEYS: ${TROPRAT_METRICS_KEYS:-}
    TROPRAT_MAX_FIT_MEMORY: ${TROPRAT_MAX_FIT_MEMORY:-}
    TROPRAT_THREADS: ${TROPRAT_THREADS:-}
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  db:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: troprat
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a database password}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the image's set-up server listens on the socket alone.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "troprat"]
      interval: 2s
      retries: 30

  migrate:
    <<: *troprat
    command: ["troprat", "migrate"]
    healthcheck:
      disable: true
    depends_on:
      db:
        condition: service_healthy

  api:
    <<: *troprat
    command: ["troprat", "serve", "--host", "0.0.0.0", "--workers", "0"]
    restart: unless-stopped
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *troprat
    command: ["troprat", "worker"]
    restart: unless-stopped
    healthcheck:
      disable: true

volumes:
  database:
