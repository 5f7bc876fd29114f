# Part 3: checks the tokens of part 1 for an API of user details.
server: { address: 127.0.0.1, port: "${API_PORT:8090}" }

spring.security.oauth2.resourceserver.jwt.audiences: web

gateway:
  upstream: ${USER_API_URL:http://127.0.0.1:3001}
  identity-headers: { X-Nickname: nickname }
  rules:
    - path: /userinfo
      has-authority: SCOPE_profile
    - path: /**
---
spring.config.activate.on-profile: "!opaque"
spring.security.oauth2.resourceserver.jwt.issuer-uri: http://127.0.0.1:${AUTH_PORT:9000}

---
spring.config.activate.on-profile: opaque
spring.security.oauth2.resourceserver.opaquetoken:
  introspection-uri: http://127.0.0.1:${AUTH_PORT:9000}/oauth2/introspect
  client-id: user-api
  client-secret: user-api-secret
