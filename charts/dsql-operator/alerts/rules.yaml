# The alerts of all databases. docs/runbook.md has an entry for each, and tests.yaml a test.
groups:
  - name: dsql-availability
    rules:
      - alert: DsqlNotReady
        expr: max by (namespace, cluster) (dsql_operator_cluster_ready) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Clients of {{ $labels.namespace }}/{{ $labels.cluster }} cannot commit."
          runbook: docs/runbook.md#dsqlnotready
      - alert: DsqlStatementsUnavailable
        expr: |-
          sum by (namespace, cluster) (rate(dsql_qp_errors_total{sqlstate=~"57P03|40003"}[2m])) > 0.1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Statements on {{ $labels.namespace }}/{{ $labels.cluster }} fail for want of a service."
          runbook: docs/runbook.md#dsqlstatementsunavailable
      - alert: DsqlShardUnavailable
        expr: max by (namespace, cluster) (dsql_shards_in_state{state="unavailable"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Some keys of {{ $labels.namespace }}/{{ $labels.cluster }} have no replica that can be read."
          runbook: docs/runbook.md#dsqlshardunavailable
      - alert: DsqlShardShortOfReplicas
        expr: max by (namespace, cluster) (dsql_shards_in_state{state="short"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Some shards of {{ $labels.namespace }}/{{ $labels.cluster }} lack a replica in a zone."
          runbook: docs/runbook.md#dsqlshardshortofreplicas
      - alert: DsqlPodsNotReady
        expr: max by (namespace, cluster) (dsql_operator_cluster_healthy) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Some pods of {{ $labels.namespace }}/{{ $labels.cluster }} are not ready."
          runbook: docs/runbook.md#dsqlpodsnotready
      - alert: DsqlInternalErrors
        expr: |-
          sum by (namespace, cluster) (increase(dsql_qp_errors_total{sqlstate=~"XX.*"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.cluster }} has reported an internal error or damaged data."
          runbook: docs/runbook.md#dsqlinternalerrors
  - name: dsql-durability
    rules:
      - alert: DsqlJournalSeesNoLeader
        expr: dsql_ready{role="journal"} == 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "The journal replica {{ $labels.namespace }}/{{ $labels.pod }} has no leader."
          runbook: docs/runbook.md#dsqljournalseesnoleader
      - alert: DsqlLeadersChangeOften
        expr: |-
          sum by (namespace, cluster) (changes(dsql_in_charge{role=~"journal|adjudicator"}[15m])) > 20
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The journals or adjudicators of {{ $labels.namespace }}/{{ $labels.cluster }} keep changing hands."
          runbook: docs/runbook.md#dsqlleaderschangeoften
      - alert: DsqlArchiveLagging
        expr: min by (namespace, cluster) (dsql_archive_lag_seconds) > 900
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The archive of {{ $labels.namespace }}/{{ $labels.cluster }} is {{ $value | humanizeDuration }} behind."
          runbook: docs/runbook.md#dsqlarchivelagging
      - alert: DsqlDiskFillingUp
        expr: dsql_disk_free_bytes / dsql_disk_size_bytes < 0.15
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The disk of {{ $labels.namespace }}/{{ $labels.pod }} has {{ $value | humanizePercentage }} left."
          runbook: docs/runbook.md#dsqldiskfillingup
  - name: dsql-performance
    rules:
      - alert: DsqlCommitsSlow
        expr: |-
          histogram_quantile(0.99, sum by (namespace, cluster, le) (rate(dsql_commit_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One commit in a hundred on {{ $labels.namespace }}/{{ $labels.cluster }} takes over a second."
          runbook: docs/runbook.md#dsqlcommitsslow
      - alert: DsqlJournalDiskSlow
        expr: histogram_quantile(0.99, rate(dsql_journal_write_seconds_bucket[5m])) > 0.2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The disk of {{ $labels.namespace }}/{{ $labels.pod }} is slow to sync."
          runbook: docs/runbook.md#dsqljournaldiskslow
      - alert: DsqlStorageLagging
        expr: |-
          max by (namespace, cluster, pod) (dsql_storage_lag_seconds or dsql_crossbar_lag_seconds) > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.pod }} is {{ $value | humanizeDuration }} behind the journals."
          runbook: docs/runbook.md#dsqlstoragelagging
      - alert: DsqlManyConflicts
        expr: |-
          sum by (namespace, cluster) (rate(dsql_adjudicator_conflicts_total[5m]))
            > 1 + 0.25 * sum by (namespace, cluster) (rate(dsql_adjudicator_commits_total[5m]))
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.cluster }} has more than one conflict for every four commits."
          runbook: docs/runbook.md#dsqlmanyconflicts
      - alert: DsqlShardStaysHot
        expr: |-
          max by (namespace, cluster) (dsql_shard_requests_per_second)
            > 2 * max by (namespace, cluster) (dsql_control_split_threshold{measure="requests"})
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "A shard of {{ $labels.namespace }}/{{ $labels.cluster }} stays at over twice the load at which it should split."
          runbook: docs/runbook.md#dsqlshardstayshot
  - name: dsql-operator
    rules:
      - alert: DsqlOperatorHasNoLeader
        expr: absent(dsql_operator_leader == 1)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "No dsql operator leads, so nothing is split, scaled or repaired."
          runbook: docs/runbook.md#dsqloperatorhasnoleader
      - alert: DsqlNotReconciled
        expr: max by (namespace, cluster) (dsql_operator_cluster_reconciled) == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The spec of {{ $labels.namespace }}/{{ $labels.cluster }} is not being applied."
          runbook: docs/runbook.md#dsqlnotreconciled
      - alert: DsqlStepsFailing
        expr: sum by (namespace, cluster) (increase(dsql_control_step_failures_total[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The planner of {{ $labels.namespace }}/{{ $labels.cluster }} cannot take its steps."
          runbook: docs/runbook.md#dsqlstepsfailing
      - alert: DsqlCertificateExpiring
        expr: |-
          min by (namespace, cluster) (dsql_operator_certificate_expiry_timestamp_seconds) - time() < 7 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.namespace }}/{{ $labels.cluster }} expires within a week."
          runbook: docs/runbook.md#dsqlcertificateexpiring
