apiVersion: v2
name: dsql-operator
description: The operator that runs dsql databases, and the DsqlCluster resource that describes one.
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.29.0-0"
