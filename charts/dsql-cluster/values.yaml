# The name of the DsqlCluster and of its Service. Empty means the release's name.
name: ""

labels: {}
annotations: {}

# The DsqlCluster's spec, in which every field is optional: see `kubectl explain dsqlcluster.spec`.
# Uninstalling keeps the data unless deletionPolicy is Delete.
spec: {}
