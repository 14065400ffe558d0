# HTTP and the dashboard: any silo answers for the whole cache.
apiVersion: v1
kind: Service
metadata:
  name: adaptive-cache
spec:
  selector:
    app.kubernetes.io/name: adaptive-cache
    app.kubernetes.io/component: silo
  ports:
    - { name: http, port: 5080, targetPort: http }
---
# One address for each silo, for scraping /metrics and for reaching a gateway. .NET clients find gateways through Redis.
apiVersion: v1
kind: Service
metadata:
  name: adaptive-cache-silos
spec:
  clusterIP: None
  # An unready silo is the one whose metrics are wanted most.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: adaptive-cache
    app.kubernetes.io/component: silo
  ports:
    - { name: http, port: 5080, targetPort: http }
    - { name: gateway, port: 30000, targetPort: gateway }
