# The operator's image, which new databases run too. A database keeps its image until its own
# spec.image changes, so upgrading this chart restarts none.
image:
  repository: dsql
  # Empty means the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent

# For the operator's pods. A database names its own in spec.imagePullSecrets.
imagePullSecrets: []

# One replica leads and the others stand by. SQL and failover need none of them.
replicas: 1

# The only namespace whose databases the operator runs, and whose Secrets it may read.
# Empty means all namespaces.
watchNamespace: ""

# The DNS suffix of Services, for the names in certificates.
clusterDomain: cluster.local

crd:
  # The CRD is upgraded with the chart, and is left in place when the chart is uninstalled.
  install: true

log:
  # A level, or a list such as info,dsql_operator=debug.
  filter: info
  format: json

resources:
  requests:
    cpu: 20m
    memory: 64Mi
  limits:
    memory: 512Mi

nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
podLabels: {}
podAnnotations: {}

monitoring:
  # A PodMonitor for the operator and a PrometheusRule for all databases, where those CRDs exist.
  enabled: true
  interval: 30s
  # For a Prometheus that selects monitors and rules by label.
  labels: {}

dashboards:
  # A ConfigMap for each Grafana dashboard, labelled for Grafana's sidecar.
  enabled: true
  labels:
    grafana_dashboard: "1"
