# Three named zones on dedicated nodes, with the archive in S3 through workload identity.
# Replace the image, the zones, the storage class, the bucket, the role and the host name.
apiVersion: dsql.dev/v1alpha1
kind: DsqlCluster
metadata:
  name: shop
spec:
  image: registry.example.com/dsql:0.1.0
  zones:
    names: [eu-west-1a, eu-west-1b, eu-west-1c]
  scheduling:
    nodeSelector:
      example.com/pool: database
    tolerations:
      - {key: example.com/pool, operator: Equal, value: database, effect: NoSchedule}

  archive:
    url: s3://example-archives/shop
    env:
      AWS_REGION: eu-west-1
    # With keys instead of workload identity:
    # credentialsSecret: shop-archive
  serviceAccount:
    annotations:
      eks.amazonaws.com/role-arn: arn:aws:iam::111122223333:role/shop-archive

  qp:
    min: 6
    max: 48
    targetCpu: 1400m
    resources:
      requests: {cpu: 2, memory: 4Gi}
      limits: {memory: 4Gi}
  crossbar:
    resources:
      requests: {cpu: 1, memory: 1Gi}
  storage:
    minPerZone: 2
    maxPerZone: 16
    targetSize: 16Gi
    resources:
      # Rows that do not fit in memory spill to the node's disk.
      requests: {cpu: 2, memory: 16Gi, ephemeral-storage: 40Gi}
      limits: {memory: 16Gi}
  adjudicator:
    max: 4
    resources:
      requests: {cpu: 1, memory: 2Gi}
  journal:
    # A commit waits for a sync of these volumes, so take the class with the lowest latency.
    volume: {size: 100Gi, storageClassName: fast}
    resources:
      requests: {cpu: 1, memory: 2Gi}
  archiver:
    resources:
      requests: {cpu: 500m, memory: 2Gi}

  service:
    type: LoadBalancer
    annotations:
      service.beta.kubernetes.io/aws-load-balancer-scheme: internal
    loadBalancerSourceRanges: [10.0.0.0/8]
  tls:
    extraNames: [shop.db.example.com]
  monitoring:
    labels:
      release: prometheus
