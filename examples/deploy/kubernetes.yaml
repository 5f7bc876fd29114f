# It needs the image of the Dockerfile, a PostgreSQL Service "database", your API as the Service "orders", and:
#   kubectl create secret generic oauth-gateway --from-file=gateway-secret --from-file=database-password --from-file=billing-secret-hash
apiVersion: v1
kind: ConfigMap
metadata: { name: oauth-gateway }
data:
  gateway.yaml: |
    spring:
      config.import: configtree:${SECRETS_FOLDER:/etc/oauth-gateway-secrets}/
      datasource:
        url: jdbc:postgresql://database/gateway?sslmode=require
        username: gateway
        password: ${database-password}
      security.oauth2.authorizationserver.client.billing.registration:
        client-id: billing
        client-secret: ${billing-secret-hash}
        client-authentication-methods: client_secret_basic
        authorization-grant-types: client_credentials
        scopes: orders.read
    management.server.port: 8081
    gateway:
      public-url: https://api.example.com
      secret: ${gateway-secret}
      upstream: http://orders
      trusted-proxies: [10.0.0.0/8] # narrow this to the ingress
      limits.shutdown-delay: 5s # until the Service has dropped the pod
      rules:
        - path: /**
          has-scope: orders.read
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: oauth-gateway }
spec:
  replicas: 3
  selector:
    matchLabels: { app: oauth-gateway }
  template:
    metadata:
      labels: { app: oauth-gateway }
      annotations:
        { prometheus.io/scrape: "true", prometheus.io/port: "8081", prometheus.io/path: /actuator/prometheus }
    spec:
      terminationGracePeriodSeconds: 35
      automountServiceAccountToken: false
      containers:
        - name: gateway
          image: oauth-gateway:0.1.0
          ports:
            - { name: http, containerPort: 8080 }
            - { name: management, containerPort: 8081 }
          readinessProbe:
            httpGet: { path: /actuator/health/readiness, port: management }
            periodSeconds: 2
          livenessProbe:
            httpGet: { path: /actuator/health/liveness, port: management }
            initialDelaySeconds: 10
          resources:
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 512Mi }
          securityContext: { runAsNonRoot: true, readOnlyRootFilesystem: true, allowPrivilegeEscalation: false }
          volumeMounts: # with no subPath, so that changes arrive
            - { name: config, mountPath: /etc/oauth-gateway, readOnly: true }
            - { name: secrets, mountPath: /etc/oauth-gateway-secrets, readOnly: true }
      volumes:
        - { name: config, configMap: { name: oauth-gateway } }
        - { name: secrets, secret: { secretName: oauth-gateway } }
---
apiVersion: v1
kind: Service
metadata: { name: oauth-gateway }
spec:
  selector: { app: oauth-gateway }
  ports: [{ name: http, port: 80, targetPort: http }]
---
# The API believes the gateway's headers, so nothing else may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: orders-only-from-gateway }
spec:
  podSelector:
    matchLabels: { app: orders }
  ingress:
    - from:
        - podSelector:
            matchLabels: { app: oauth-gateway }
