# An OpenID Connect server from Spring's properties alone. Run it with:
#   oauth-gateway --config examples/authorization-server.yaml
# and log in as "user" with the password "password".
server:
  port: 9000
  address: 127.0.0.1

spring:
  security:
    user:
      name: user
      password: password
    oauth2:
      authorizationserver:
        client:
          example:
            require-authorization-consent: true
            registration:
              client-id: oidc-client
              client-secret: "{noop}secret"
              client-authentication-methods: client_secret_basic
              authorization-grant-types: [authorization_code, refresh_token]
              redirect-uris: http://127.0.0.1:8080/login/oauth2/code/oauth-client-redirect
              post-logout-redirect-uris: http://127.0.0.1:8080/
              scopes: [openid, profile]
