apiVersion: v2
name: dsql-cluster
description: One dsql database. It needs the dsql-operator chart.
type: application
version: 0.1.0
kubeVersion: ">=1.29.0-0"
