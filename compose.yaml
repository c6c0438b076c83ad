# Settings are kept in .env beside this file: start from .env.example. Then: docker compose up -d --build
x-image: &image
  build:
    context: .
    args:
      WITH_DASK: ${WITH_DASK:-0}
  restart: unless-stopped
  init: true

x-dask: &dask
  <<: *image
  profiles: [dask]
  healthcheck:
    disable: true

services:
  hhdma:
    <<: *image
    ports:
      - "8050:8050"
    volumes:
      - data:/data
    env_file:
      - path: .env
        required: false
    # These four may also come from the shell, for that one command.
    environment:
      HHDMA_PASSWORD: ${HHDMA_PASSWORD:-}
      HHDMA_URL_PREFIX: ${HHDMA_URL_PREFIX:-}
      HHDMA_WORKERS: ${HHDMA_WORKERS:-}
      HHDMA_DASK_SCHEDULER: ${HHDMA_DASK_SCHEDULER:-}

  # Whoever reaches a scheduler can run code on it, so it publishes no port.
  scheduler:
    <<: *dask
    command: [dask, scheduler, --no-dashboard]

  worker:
    <<: *dask
    command: [nice, dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 2

volumes:
  data:
