# Run by `promtool test rules`. In each test all is well for ten minutes, and then something goes
# wrong. The alert must be silent before that, and fire in time.
rule_files: [rules.yaml]
evaluation_interval: 1m
tests:
  - name: DsqlNotReady
    interval: 1m
    input_series:
      - series: dsql_operator_cluster_ready{namespace="shops",cluster="shop"}
        values: 1x9 0x30
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlNotReady"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlNotReady",alertstate="firing"})
        eval_time: 13m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlStatementsUnavailable
    interval: 1m
    input_series:
      - series: dsql_qp_errors_total{namespace="shops",cluster="shop",sqlstate="57P03"}
        values: 0x9 60+60x30
      - series: dsql_qp_errors_total{namespace="shops",cluster="shop",sqlstate="40001"}
        values: 0+600x40
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlStatementsUnavailable"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlStatementsUnavailable",alertstate="firing"})
        eval_time: 14m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlShardUnavailable
    interval: 1m
    input_series:
      - series: dsql_shards_in_state{namespace="shops",cluster="shop",state="unavailable"}
        values: 0x9 1x30
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlShardUnavailable"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlShardUnavailable",alertstate="firing"})
        eval_time: 13m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlShardShortOfReplicas
    interval: 1m
    input_series:
      - series: dsql_shards_in_state{namespace="shops",cluster="shop",state="short"}
        values: 0x9 2x30
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlShardShortOfReplicas"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlShardShortOfReplicas",alertstate="firing"})
        eval_time: 26m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlPodsNotReady
    interval: 1m
    input_series:
      - series: dsql_operator_cluster_healthy{namespace="shops",cluster="shop"}
        values: 1x9 0x30
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlPodsNotReady"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlPodsNotReady",alertstate="firing"})
        eval_time: 26m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlInternalErrors
    interval: 1m
    input_series:
      - series: dsql_qp_errors_total{namespace="shops",cluster="shop",sqlstate="XX000"}
        values: 0x9 1x30
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlInternalErrors"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlInternalErrors",alertstate="firing"})
        eval_time: 11m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlJournalSeesNoLeader
    interval: 1m
    input_series:
      - series: dsql_ready{namespace="shops",cluster="shop",role="journal",pod="shop-journal-a-0"}
        values: 1x9 0x30
      - series: dsql_ready{namespace="shops",cluster="shop",role="qp",pod="shop-qp-a"}
        values: 0x40
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlJournalSeesNoLeader"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlJournalSeesNoLeader",alertstate="firing"})
        eval_time: 14m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlLeadersChangeOften
    interval: 1m
    input_series:
      - series: dsql_in_charge{namespace="shops",cluster="shop",role="journal",pod="shop-journal-a-0"}
        values: 1x9 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1
      - series: dsql_in_charge{namespace="shops",cluster="shop",role="journal",pod="shop-journal-b-0"}
        values: 0x9 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlLeadersChangeOften"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlLeadersChangeOften",alertstate="firing"})
        eval_time: 32m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlArchiveLagging
    interval: 1m
    input_series:
      - series: dsql_archive_lag_seconds{namespace="shops",cluster="shop",pod="shop-archiver-a-0"}
        values: 300x9 360+60x30
      - series: dsql_archive_lag_seconds{namespace="shops",cluster="shop",pod="shop-archiver-b-0"}
        values: 5000x40
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlArchiveLagging"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlArchiveLagging",alertstate="firing"})
        eval_time: 27m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlDiskFillingUp
    interval: 1m
    input_series:
      - series: dsql_disk_free_bytes{namespace="shops",cluster="shop",pod="shop-journal-a-0"}
        values: 50x9 10x30
      - series: dsql_disk_size_bytes{namespace="shops",cluster="shop",pod="shop-journal-a-0"}
        values: 100x40
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlDiskFillingUp"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlDiskFillingUp",alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlCommitsSlow
    interval: 1m
    input_series:
      - series: dsql_commit_seconds_bucket{namespace="shops",cluster="shop",le="0.1"}
        values: 0+600x9 6000x30
      - series: dsql_commit_seconds_bucket{namespace="shops",cluster="shop",le="3.2"}
        values: 0+600x40
      - series: dsql_commit_seconds_bucket{namespace="shops",cluster="shop",le="+Inf"}
        values: 0+600x40
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlCommitsSlow"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlCommitsSlow",alertstate="firing"})
        eval_time: 23m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlJournalDiskSlow
    interval: 1m
    input_series:
      - series: dsql_journal_write_seconds_bucket{namespace="shops",cluster="shop",le="0.01"}
        values: 0+600x9 6000x30
      - series: dsql_journal_write_seconds_bucket{namespace="shops",cluster="shop",le="0.8"}
        values: 0+600x40
      - series: dsql_journal_write_seconds_bucket{namespace="shops",cluster="shop",le="+Inf"}
        values: 0+600x40
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlJournalDiskSlow"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlJournalDiskSlow",alertstate="firing"})
        eval_time: 23m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlStorageLagging
    interval: 1m
    input_series:
      - series: dsql_storage_lag_seconds{namespace="shops",cluster="shop",pod="shop-storage-a-0"}
        values: 0.1x9 30x30
      - series: dsql_crossbar_lag_seconds{namespace="shops",cluster="shop",pod="shop-crossbar-a"}
        values: 0.1x40
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlStorageLagging"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlStorageLagging",alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlManyConflicts
    interval: 1m
    input_series:
      - series: dsql_adjudicator_conflicts_total{namespace="shops",cluster="shop"}
        values: 0+600x9 11400+6000x30
      - series: dsql_adjudicator_commits_total{namespace="shops",cluster="shop"}
        values: 0+6000x40
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlManyConflicts"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlManyConflicts",alertstate="firing"})
        eval_time: 29m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlShardStaysHot
    interval: 1m
    input_series:
      - series: dsql_shard_requests_per_second{namespace="shops",cluster="shop",rank="1"}
        values: 4000x9 6000x40
      - series: dsql_control_split_threshold{namespace="shops",cluster="shop",measure="requests"}
        values: 2500x50
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlShardStaysHot"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlShardStaysHot",alertstate="firing"})
        eval_time: 41m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlOperatorHasNoLeader
    interval: 1m
    input_series:
      - series: dsql_operator_leader{pod="dsql-operator-1"}
        values: 1x9 0x30
      - series: dsql_operator_leader{pod="dsql-operator-2"}
        values: 0x40
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlOperatorHasNoLeader"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlOperatorHasNoLeader",alertstate="firing"})
        eval_time: 21m
        exp_samples: [{labels: '{}', value: 1}]
  - name: DsqlNotReconciled
    interval: 1m
    input_series:
      - series: dsql_operator_cluster_reconciled{namespace="shops",cluster="shop"}
        values: 1x9 0x40
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlNotReconciled"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlNotReconciled",alertstate="firing"})
        eval_time: 41m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlStepsFailing
    interval: 1m
    input_series:
      - series: dsql_control_step_failures_total{namespace="shops",cluster="shop"}
        values: 0x9 6+6x30
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlStepsFailing"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlStepsFailing",alertstate="firing"})
        eval_time: 27m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
  - name: DsqlCertificateExpiring
    interval: 1m
    input_series:
      - series: dsql_operator_certificate_expiry_timestamp_seconds{namespace="shops",cluster="shop"}
        values: 605370x40
    promql_expr_test:
      - expr: ALERTS{alertname="DsqlCertificateExpiring"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (cluster) (ALERTS{alertname="DsqlCertificateExpiring",alertstate="firing"})
        eval_time: 21m
        exp_samples: [{labels: '{cluster="shop"}', value: 1}]
