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
    environment:
      # These override .env, because anything outside the volume is lost with the container.
      HHDMA_DATA_DIR: /data
      HHDMA_KERNEL_DIR: /data/kernels
      # These four may also come from the shell, for that one command.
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
