apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: adaptive-cache
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: adaptive-cache
      app.kubernetes.io/component: silo
