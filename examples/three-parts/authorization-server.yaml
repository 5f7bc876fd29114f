# Part 1: knows the users, asks for consent, and issues the tokens.
server: { address: 127.0.0.1, port: "${AUTH_PORT:9000}" }

spring.security.oauth2.authorizationserver:
  issuer: http://127.0.0.1:${AUTH_PORT:9000}
  client:
    web:
      require-authorization-consent: true
      registration:
        client-id: web
        client-name: The web app
        client-secret: "{noop}web-secret"
        client-authentication-methods: client_secret_basic
        authorization-grant-types: [authorization_code, refresh_token]
        redirect-uris: http://127.0.0.1:${WEB_PORT:8080}/login/oauth2/code/oauth-client-redirect
        post-logout-redirect-uris: http://127.0.0.1:${WEB_PORT:8080}/
        scopes: [openid, profile, email]
    user-api: # introspects opaque tokens
      registration:
        client-id: user-api
        client-secret: "{noop}user-api-secret"
        client-authentication-methods: client_secret_basic
        authorization-grant-types: client_credentials

gateway:
  data-dir: data/three-parts/authorization-server
  pages.title: Example ID
  users:
    alice:
      password: password
      roles: [USER]
      claims: { nickname: Ali, email: alice@example.com }
  authorization-server:
    access-token-claims: [nickname, email]
    id-token-claims: [nickname, email]
    metadata:
      userinfo_endpoint: http://127.0.0.1:${API_PORT:8090}/userinfo
---
spring.config.activate.on-profile: opaque
spring.security.oauth2.authorizationserver.client.web.token.access-token-format: reference
