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
      # Every partition has a copy on another silo, so the loss of one silo loses nothing.
      - AdaptiveCache__Backups=1
      # Two of the three silos can hold it twice: each sizes itself from its container's limit, and gives entries about 1.7 GiB of 2.
      - AdaptiveCache__Capacity=1.25GiB
      # Fixed, because the default follows the capacity and a silo with another count may not join.
      - AdaptiveCache__PartitionCount=128
      - Logging__Console__FormatterName=json
      - Logging__Console__FormatterOptions__TimestampFormat=O
