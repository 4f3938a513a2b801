apiVersion: dsql.dev/v1alpha1
kind: DsqlCluster
metadata:
  name: shop
spec: {}
