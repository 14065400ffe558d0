# Needs the secret "adaptive-cache" with the keys api-key, operator-key and redis-password: see docs/kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

labels:
  - pairs:
      app.kubernetes.io/name: adaptive-cache
    includeSelectors: false
    includeTemplates: true

resources:
  - silo.yaml
  - services.yaml
  - disruption-budget.yaml
  - redis.yaml
  - network-policy.yaml

# A change here gives the map a new name, and so rolls the silos.
configMapGenerator:
  - name: adaptive-cache
    literals:
      # Two of the three silos can hold it: each allows entries 736 MiB of its 2 GiB.
      - AdaptiveCache__Capacity=1.25GiB
      # Fixed, because the default follows the capacity and a silo with another count may not join.
      - AdaptiveCache__PartitionCount=128
      - Logging__Console__FormatterName=json
      - Logging__Console__FormatterOptions__TimestampFormat=O
