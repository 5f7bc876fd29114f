# Part 2: logs browsers in for a web app, and relays their tokens to part 3.
server: { address: 127.0.0.1, port: "${WEB_PORT:8080}" }

spring.security.oauth2.client.registration.example:
  client-id: web
  client-secret: web-secret
  client-name: Example ID
  redirect-uri: "{baseUrl}/login/oauth2/code/oauth-client-redirect"

spring.cloud.gateway.routes:
  - id: user-api
    uri: http://127.0.0.1:${API_PORT:8090}
    predicates: [Path=/api/**]
    filters: [StripPrefix=1, TokenRelay=example]

gateway:
  data-dir: data/three-parts/web
  upstream: ${WEB_APP_URL:http://127.0.0.1:3000}
  identity-headers: { X-Nickname: nickname }
  login.default-success-url: /main
  rules:
    - path: /
      access: permit-all
    - path: /**
---
spring.config.activate.on-profile: "!opaque"
spring.security.oauth2.client:
  registration.example.scope: [openid, profile, email]
  provider.example.issuer-uri: http://127.0.0.1:${AUTH_PORT:9000}

---
spring.config.activate.on-profile: opaque
spring.security.oauth2.client:
  registration.example.scope: [profile, email]
  provider.example:
    authorization-uri: http://127.0.0.1:${AUTH_PORT:9000}/oauth2/authorize
    token-uri: http://127.0.0.1:${AUTH_PORT:9000}/oauth2/token
    user-info-uri: http://127.0.0.1:${API_PORT:8090}/userinfo
    user-name-attribute: sub
gateway.login.registration.example.logout-uri: http://127.0.0.1:${AUTH_PORT:9000}/connect/logout?client_id={clientId}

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
