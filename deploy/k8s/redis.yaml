# Holds the cluster's membership and the coordinators' state, so it must persist and never evict.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: adaptive-cache-redis
spec:
  serviceName: adaptive-cache-redis
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: adaptive-cache
      app.kubernetes.io/component: redis
  template:
    metadata:
      labels:
        app.kubernetes.io/component: redis
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: redis
          image: redis:7.2
          command: [redis-server]
          args: [
            --dir, /data,
            --appendonly, "yes",
            --appendfsync, always,
            --maxmemory, 128mb,
            --maxmemory-policy, noeviction,
            --requirepass, $(REDISCLI_AUTH),
          ]
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: { name: adaptive-cache, key: redis-password }
          ports:
            - { name: redis, containerPort: 6379 }
          readinessProbe:
            exec:
              command: [redis-cli, -e, ping]
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            tcpSocket: { port: redis }
            periodSeconds: 10
            failureThreshold: 6
          resources:
            requests: { cpu: 100m, memory: 256Mi }
            limits: { memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: data, mountPath: /data }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
---
# It has a cluster IP, so that connections find a restarted Redis at the same address.
apiVersion: v1
kind: Service
metadata:
  name: adaptive-cache-redis
spec:
  selector:
    app.kubernetes.io/name: adaptive-cache
    app.kubernetes.io/component: redis
  ports:
    - { name: redis, port: 6379, targetPort: redis }
