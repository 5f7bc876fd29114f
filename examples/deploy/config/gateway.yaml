# The configuration of compose.yaml.
spring:
  datasource:
    url: jdbc:postgresql://database/gateway
    username: gateway
    password: ${DATABASE_PASSWORD}
  security.oauth2.authorizationserver.client.billing.registration:
    client-id: billing
    client-secret: ${BILLING_SECRET_HASH}
    client-authentication-methods: client_secret_basic
    authorization-grant-types: client_credentials
    scopes: orders.read
management.server.port: 8081
gateway:
  public-url: http://127.0.0.1:8080
  secret: ${GATEWAY_SECRET}
  upstream: http://api
  rules:
    - path: /**
      has-scope: orders.read
