//! The Kubernetes controller of `DsqlCluster` resources.

fn main() {}
