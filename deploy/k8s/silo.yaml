apiVersion: apps/v1
kind: Deployment
metadata:
  name: adaptive-cache
spec:
  replicas: 3
  # A new silo joins and takes its share before an old one hands over the rest. It is ready only when its copies are made.
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  minReadySeconds: 10
  selector:
    matchLabels:
      app.kubernetes.io/name: adaptive-cache
      app.kubernetes.io/component: silo
  template:
    metadata:
      labels:
        app.kubernetes.io/component: silo
    spec:
      # 5 s to leave the service, up to 60 s to hand over partitions and copies, and some to spare.
      terminationGracePeriodSeconds: 75
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1654
        runAsGroup: 1654
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: adaptive-cache
              app.kubernetes.io/component: silo
      containers:
        - name: silo
          image: adaptive-cache
          ports:
            - { name: http, containerPort: 5080 }
            - { name: silo, containerPort: 11111 }
            - { name: backups, containerPort: 11112 }
            - { name: gateway, containerPort: 30000 }
          envFrom:
            - configMapRef: { name: adaptive-cache }
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: adaptive-cache, key: redis-password }
            # Loopback is for kubectl port-forward. Where pods have IPv6 addresses, write [$(POD_IP)].
            - name: ASPNETCORE_URLS
              value: http://$(POD_IP):5080;http://127.0.0.1:5080
            - name: ASPNETCORE_HTTP_PORTS
              value: ""
            # Each pod has an address of its own, so this is how a copy is kept off its partition's node.
            - name: AdaptiveCache__MachineName
              valueFrom:
                fieldRef: { fieldPath: spec.nodeName }
            - name: AdaptiveCache__Cluster__Address
              value: $(POD_IP)
            - name: AdaptiveCache__Cluster__SiloPort
              value: "11111"
            - name: AdaptiveCache__BackupPort
              value: "11112"
            - name: AdaptiveCache__Cluster__GatewayPort
              value: "30000"
            - name: AdaptiveCache__Redis__ConnectionString
              value: adaptive-cache-redis:6379,password=$(REDIS_PASSWORD)
            - name: AdaptiveCache__Http__ApiKey
              valueFrom:
                secretKeyRef: { name: adaptive-cache, key: api-key }
            - name: AdaptiveCache__Http__OperatorKey
              valueFrom:
                secretKeyRef: { name: adaptive-cache, key: operator-key }
          # HTTP opens once the silo has joined, which after a crash of the whole cluster can take a minute.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 150
          # Survivors of a crash are briefly unready together; it takes longer than that to leave the service.
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
            failureThreshold: 4
          # Depends on nothing outside the process: a restart costs a silo its entries.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            preStop:
              sleep: { seconds: 5 }
          # No CPU limit: a throttled silo misses probes and is declared dead.
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tmp
          emptyDir: { sizeLimit: 64Mi }
