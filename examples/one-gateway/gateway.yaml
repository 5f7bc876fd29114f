# Authorization server, login client and resource server on one port.
server: { address: 127.0.0.1, port: "${WEB_PORT:8080}" }

spring.security.oauth2:
  authorizationserver.client.web:
    require-authorization-consent: true
    registration:
      client-id: web
      client-name: The web app
      client-secret: "{noop}web-secret"
      client-authentication-methods: client_secret_basic
      authorization-grant-types: [authorization_code, refresh_token]
      redirect-uris: ${gateway.public-url}/login/oauth2/code/own
      scopes: [openid, profile, email]
  client:
    registration.own: { client-id: web, client-secret: web-secret, scope: [openid, profile, email] }
    provider.own.issuer-uri: ${gateway.public-url}

spring.cloud.gateway.routes:
  - id: user-api
    uri: ${USER_API_URL:http://127.0.0.1:3001}
    predicates: [Path=/api/**]
    filters: [StripPrefix=1, TokenRelay=own]

gateway:
  public-url: http://127.0.0.1:${WEB_PORT:8080}
  data-dir: data/one-gateway
  upstream: ${WEB_APP_URL:http://127.0.0.1:3000}
  identity-headers: { X-Nickname: nickname }
  pages.title: Example
  users:
    alice:
      password: password
      roles: [USER]
      claims: { nickname: Ali, email: alice@example.com }
  authorization-server.access-token-claims: [nickname, email]
  login:
    default-success-url: /main
    registration.own:
      subject-prefix: "" # its users are this gateway's own
      use-scopes: true
  rules:
    - path: /
      access: permit-all
    - path: /api/userinfo
      has-authority: SCOPE_profile
    - path: /**
---
spring.config.activate.on-profile: opaque
spring.security.oauth2.authorizationserver.client.web.token.access-token-format: reference

---
spring.config.activate.on-profile: jwt-cookie
gateway.login:
  mode: jwt
  jwt-cookie.name: Authorization

---
spring.config.activate.on-profile: naver
spring.security.oauth2.client.registration.naver:
  client-id: ${NAVER_CLIENT_ID}
  client-secret: ${NAVER_CLIENT_SECRET}

---
spring.config.activate.on-profile: kakao
spring.security.oauth2.client.registration.kakao:
  client-id: ${KAKAO_CLIENT_ID}
  client-secret: ${KAKAO_CLIENT_SECRET:}
