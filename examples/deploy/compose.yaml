# Set the three variables below, and run "docker compose up" in this folder.
services:
  gateway:
    build: { context: ../.., dockerfile: examples/deploy/Dockerfile }
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["./config:/etc/oauth-gateway:ro"] # the folder, so that an edit is seen
    environment:
      GATEWAY_SECRET: ${GATEWAY_SECRET:?32 random characters or more}
      DATABASE_PASSWORD: ${DATABASE_PASSWORD:?any password}
      BILLING_SECRET_HASH: ${BILLING_SECRET_HASH:?what "oauth-gateway hash" prints}
    depends_on:
      database: { condition: service_healthy }
    healthcheck:
      test:
        [
          CMD,
          node,
          -e,
          "fetch('http://127.0.0.1:8081/actuator/health/readiness').then(({ok}) => process.exit(ok ? 0 : 1))",
        ]
    stop_grace_period: 35s
    restart: unless-stopped

  api: # stands for yours, and publishes no port
    image: traefik/whoami

  database:
    image: postgres:17
    environment:
      POSTGRES_USER: gateway
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, gateway]
      interval: 2s

volumes:
  database:
