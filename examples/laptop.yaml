# For kind, minikube or k3d with one node, which has no zone label. The node is then the one zone.
# This database survives restarts, but not the loss of that node.
apiVersion: dsql.dev/v1alpha1
kind: DsqlCluster
metadata:
  name: shop
spec:
  zones:
    count: 1
    topologyKey: kubernetes.io/hostname
  deletionPolicy: Delete
  qp:
    max: 2
  crossbar:
    max: 1
  adjudicator:
    max: 2
  storage:
    maxPerZone: 2
    resources:
      requests: {cpu: 100m, memory: 256Mi}
  journal:
    volume: {size: 2Gi}
  archiver:
    volume: {size: 2Gi}
