# yaml-language-server: $schema=schema/gateway.schema.json
# The demonstration that "npm start" runs. Edit it while it runs: a change is live within a second.
server:
  port: 8080
  address: 127.0.0.1

spring:
  security:
    oauth2:
      authorizationserver:
        client:
          demo:
            registration:
              client-id: demo
              client-secret: "{noop}demo-secret"
              client-authentication-methods: client_secret_basic
              authorization-grant-types: client_credentials
              scopes: [orders.read, orders.write]

gateway:
  upstream: http://127.0.0.1:${ORDERS_API_PORT:3000}
  rules:
    - path: /health
      access: permit-all
    - path: /orders/**
      method: GET
      has-scope: orders.read
    - path: /orders/**
      has-scope: orders.write
