# Pods of this namespace opt in with the label adaptive-cache/client: "http" for HTTP, which needs the API key,
# or "orleans" for the gateway and Redis as well, which gives them full control of the cache.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: adaptive-cache
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: adaptive-cache
      app.kubernetes.io/component: silo
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: adaptive-cache
              app.kubernetes.io/component: silo
      ports:
        - port: 11111
        - port: 11112
    - from:
        - podSelector:
            matchLabels:
              adaptive-cache/client: orleans
      ports:
        - port: 30000
        - port: 5080
    - from:
        - podSelector:
            matchLabels:
              adaptive-cache/client: http
      ports:
        - port: 5080
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: adaptive-cache-redis
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: adaptive-cache
      app.kubernetes.io/component: redis
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: adaptive-cache
              app.kubernetes.io/component: silo
        - podSelector:
            matchLabels:
              adaptive-cache/client: orleans
      ports:
        - port: 6379
