//! The table of settings, with PostgreSQL's names, defaults, units and ranges.

use super::Behaviour::{self, Applied, DefaultOnly, NoEffect, OfTransaction, ReadOnly};
use super::Kind::{self, Boolean, Choice, Identifiers, Integer, Real, Text, Words};
use super::effects::ISOLATION_LEVELS;
use super::kind::Unit;
use super::{Definition, Mode};
use crate::ADMIN_NAME;

/// The release of PostgreSQL whose behaviour is followed.
pub(crate) const SERVER_VERSION: &str = "15.18";
const SERVER_VERSION_NUMBER: &str = "150018";

const COUNT: Kind = count(0, i32::MAX);
const COST: Kind = Real(0.0, f64::MAX);
const THRESHOLD: Kind = Real(-1.0, f64::MAX);
const MILLISECONDS: Kind = Integer(0, i32::MAX, Unit::Milliseconds);
const SECONDS: Kind = Integer(0, i32::MAX, Unit::Seconds);
const MESSAGE_LEVELS: Kind = Choice(&[
    "debug5", "debug4", "debug3", "debug2", "debug1", "log", "notice", "warning", "error",
]);
const LOG_LEVELS: Kind = Choice(&[
    "debug5", "debug4", "debug3", "debug2", "debug1", "info", "notice", "warning", "error", "log",
    "fatal", "panic",
]);

const fn count(least: i32, greatest: i32) -> Kind {
    Integer(least, greatest, Unit::None)
}

const fn at_least(least: i32, unit: Unit) -> Kind {
    Integer(least, i32::MAX, unit)
}

const fn entry(
    name: &'static str,
    default: &'static str,
    kind: Kind,
    behaviour: Behaviour,
) -> Definition {
    Definition {
        name,
        default,
        kind,
        behaviour,
    }
}

#[rustfmt::skip]
pub(super) static DEFINITIONS: &[Definition] = &[
    entry("application_name", "", Text, Applied("The name that the client gives itself.")),
    entry("bytea_output", "hex", Choice(&["escape", "hex"]), Applied("How bytea is written as text.")),
    entry("client_encoding", "UTF8", Text, Applied("The encoding of the text that the client sends and receives.")),
    entry("client_min_messages", "notice", MESSAGE_LEVELS, Applied("The least severe message that the client receives.")),
    entry("DateStyle", "ISO, MDY", Words, Applied("How dates are written, and the order in which their fields are read.")),
    entry("default_transaction_deferrable", "off", Boolean, Applied("Whether new transactions are deferrable.")),
    entry("default_transaction_isolation", "repeatable read", Choice(ISOLATION_LEVELS), Applied("The isolation level of new transactions.")),
    entry("default_transaction_read_only", "off", Boolean, Applied("Whether new transactions are read-only.")),
    entry("dsql.copy_batch_rows", "0", COUNT, Applied("COPY FROM commits after this many rows. Zero keeps it atomic.")),
    entry("dsql.limits", "default", Choice(&["default", "aws"]), Applied("With aws, a transaction may write 3,000 rows and 10 MiB.")),
    entry("dsql.pushdown", "on", Boolean, Applied("Whether storage filters, projects and aggregates the rows that it reads.")),
    entry("extra_float_digits", "1", count(-15, 3), Applied("Above zero, floats are written exactly. Otherwise they are rounded.")),
    entry("idle_in_transaction_session_timeout", "0", MILLISECONDS, Applied("Ends a session that is idle this long inside a transaction block.")),
    entry("idle_session_timeout", "0", MILLISECONDS, Applied("Ends a session that is idle this long outside a transaction block.")),
    entry("IntervalStyle", "postgres", Choice(&["postgres", "postgres_verbose", "sql_standard", "iso_8601"]), Applied("How intervals are written.")),
    entry("role", "none", Text, Applied("The current role.")),
    entry("lock_timeout", "0", MILLISECONDS, Applied("Cancels a statement that waits this long for a lock.")),
    entry("search_path", "\"$user\", public", Identifiers, Applied("The schemas in which unqualified names are looked up.")),
    entry("session_authorization", ADMIN_NAME, Text, Applied("The session's role.")),
    entry("statement_timeout", "0", MILLISECONDS, Applied("Cancels a statement that runs this long.")),
    entry("TimeZone", "UTC", Text, Applied("The time zone in which times are read and written.")),

    entry("transaction_deferrable", "off", Boolean, OfTransaction(Mode::Deferrable)),
    entry("transaction_isolation", "repeatable read", Choice(ISOLATION_LEVELS), OfTransaction(Mode::Isolation)),
    entry("transaction_read_only", "off", Boolean, OfTransaction(Mode::ReadOnly)),

    entry("allow_system_table_mods", "off", Boolean, DefaultOnly),
    entry("array_nulls", "on", Boolean, DefaultOnly),
    entry("backslash_quote", "safe_encoding", Choice(&["safe_encoding", "on", "off"]), DefaultOnly),
    entry("client_connection_check_interval", "0", MILLISECONDS, DefaultOnly),
    entry("default_table_access_method", "heap", Text, DefaultOnly),
    entry("default_tablespace", "", Text, DefaultOnly),
    entry("default_with_oids", "off", Boolean, DefaultOnly),
    entry("exit_on_error", "off", Boolean, DefaultOnly),
    entry("lc_messages", "C", Text, DefaultOnly),
    entry("lc_monetary", "C", Text, DefaultOnly),
    entry("lc_numeric", "C", Text, DefaultOnly),
    entry("lc_time", "C", Text, DefaultOnly),
    entry("log_statement", "none", Choice(&["none", "ddl", "mod", "all"]), DefaultOnly),
    entry("log_min_duration_statement", "-1", at_least(-1, Unit::Milliseconds), DefaultOnly),
    entry("quote_all_identifiers", "off", Boolean, DefaultOnly),
    entry("session_replication_role", "origin", Choice(&["origin", "replica", "local"]), Applied("With replica, foreign keys and ordinary triggers are off.")),
    entry("standard_conforming_strings", "on", Boolean, DefaultOnly),
    entry("tcp_keepalives_count", "0", COUNT, DefaultOnly),
    entry("tcp_keepalives_idle", "0", SECONDS, DefaultOnly),
    entry("tcp_keepalives_interval", "0", SECONDS, DefaultOnly),
    entry("tcp_user_timeout", "0", MILLISECONDS, DefaultOnly),
    entry("temp_tablespaces", "", Text, DefaultOnly),
    entry("timezone_abbreviations", "Default", Text, DefaultOnly),
    entry("transform_null_equals", "off", Boolean, DefaultOnly),

    entry("block_size", "8192", COUNT, ReadOnly),
    entry("data_checksums", "on", Boolean, ReadOnly),
    entry("fsync", "on", Boolean, ReadOnly),
    entry("in_hot_standby", "off", Boolean, ReadOnly),
    entry("integer_datetimes", "on", Boolean, ReadOnly),
    entry("is_superuser", "on", Boolean, ReadOnly),
    entry("lc_collate", "C", Text, ReadOnly),
    entry("lc_ctype", "C", Text, ReadOnly),
    entry("max_connections", "10000", COUNT, ReadOnly),
    entry("max_function_args", "100", COUNT, ReadOnly),
    entry("max_identifier_length", "63", COUNT, ReadOnly),
    entry("max_index_keys", "32", COUNT, ReadOnly),
    entry("max_prepared_transactions", "0", COUNT, ReadOnly),
    entry("server_encoding", "UTF8", Text, ReadOnly),
    entry("server_version", SERVER_VERSION, Text, ReadOnly),
    entry("server_version_num", SERVER_VERSION_NUMBER, COUNT, ReadOnly),
    entry("ssl", "on", Boolean, ReadOnly),
    entry("track_commit_timestamp", "off", Boolean, ReadOnly),

    // Every commit is synced, and a deadlock is looked for each second.
    entry("synchronous_commit", "on", Choice(&["local", "remote_write", "remote_apply", "on", "off"]), NoEffect),
    entry("deadlock_timeout", "1000", at_least(1, Unit::Milliseconds), NoEffect),

    // These govern features that are refused where they are used.
    entry("check_function_bodies", "on", Boolean, Applied("Whether the body of a new routine is checked.")),
    entry("default_text_search_config", "pg_catalog.english", Text, NoEffect),
    entry("escape_string_warning", "on", Boolean, NoEffect),
    entry("password_encryption", "scram-sha-256", Choice(&["md5", "scram-sha-256"]), NoEffect),
    entry("restrict_nonsystem_relation_kind", "", Words, NoEffect),
    entry("row_security", "on", Boolean, NoEffect),
    entry("xmlbinary", "base64", Choice(&["base64", "hex"]), NoEffect),
    entry("xmloption", "content", Choice(&["content", "document"]), NoEffect),

    // These tune PostgreSQL's planner, memory, storage and log. They change no result.
    entry("constraint_exclusion", "partition", Choice(&["partition", "on", "off"]), NoEffect),
    entry("cpu_index_tuple_cost", "0.005", COST, NoEffect),
    entry("cpu_operator_cost", "0.0025", COST, NoEffect),
    entry("cpu_tuple_cost", "0.01", COST, NoEffect),
    entry("cursor_tuple_fraction", "0.1", Real(0.0, 1.0), NoEffect),
    entry("default_statistics_target", "100", count(1, 10_000), NoEffect),
    entry("default_toast_compression", "pglz", Choice(&["pglz", "lz4"]), NoEffect),
    entry("effective_cache_size", "524288", at_least(1, Unit::Pages), NoEffect),
    entry("effective_io_concurrency", "1", count(0, 1000), NoEffect),
    entry("enable_async_append", "on", Boolean, NoEffect),
    entry("enable_bitmapscan", "on", Boolean, NoEffect),
    entry("enable_gathermerge", "on", Boolean, NoEffect),
    entry("enable_hashagg", "on", Boolean, NoEffect),
    entry("enable_hashjoin", "on", Boolean, NoEffect),
    entry("enable_incremental_sort", "on", Boolean, NoEffect),
    entry("enable_indexonlyscan", "on", Boolean, NoEffect),
    entry("enable_indexscan", "on", Boolean, NoEffect),
    entry("enable_material", "on", Boolean, NoEffect),
    entry("enable_memoize", "on", Boolean, NoEffect),
    entry("enable_mergejoin", "on", Boolean, NoEffect),
    entry("enable_nestloop", "on", Boolean, NoEffect),
    entry("enable_parallel_append", "on", Boolean, NoEffect),
    entry("enable_parallel_hash", "on", Boolean, NoEffect),
    entry("enable_partition_pruning", "on", Boolean, NoEffect),
    entry("enable_partitionwise_aggregate", "off", Boolean, NoEffect),
    entry("enable_partitionwise_join", "off", Boolean, NoEffect),
    entry("enable_seqscan", "on", Boolean, NoEffect),
    entry("enable_sort", "on", Boolean, NoEffect),
    entry("enable_tidscan", "on", Boolean, NoEffect),
    entry("force_parallel_mode", "off", Choice(&["off", "on", "regress"]), NoEffect),
    entry("from_collapse_limit", "8", count(1, i32::MAX), NoEffect),
    entry("geqo", "on", Boolean, NoEffect),
    entry("geqo_threshold", "12", count(2, i32::MAX), NoEffect),
    entry("hash_mem_multiplier", "2", Real(1.0, 1000.0), NoEffect),
    entry("jit", "on", Boolean, NoEffect),
    entry("jit_above_cost", "100000", THRESHOLD, NoEffect),
    entry("jit_inline_above_cost", "500000", THRESHOLD, NoEffect),
    entry("jit_optimize_above_cost", "500000", THRESHOLD, NoEffect),
    entry("join_collapse_limit", "8", count(1, i32::MAX), NoEffect),
    entry("log_min_error_statement", "error", LOG_LEVELS, NoEffect),
    entry("log_min_messages", "warning", LOG_LEVELS, NoEffect),
    entry("maintenance_io_concurrency", "10", count(0, 1000), NoEffect),
    entry("maintenance_work_mem", "65536", at_least(1024, Unit::Kilobytes), NoEffect),
    entry("max_parallel_maintenance_workers", "2", count(0, 1024), NoEffect),
    entry("max_parallel_workers", "8", count(0, 1024), NoEffect),
    entry("max_parallel_workers_per_gather", "2", count(0, 1024), NoEffect),
    entry("max_stack_depth", "2048", at_least(100, Unit::Kilobytes), NoEffect),
    entry("min_parallel_index_scan_size", "64", Integer(0, 715_827_882, Unit::Pages), NoEffect),
    entry("min_parallel_table_scan_size", "1024", Integer(0, 715_827_882, Unit::Pages), NoEffect),
    entry("parallel_leader_participation", "on", Boolean, NoEffect),
    entry("parallel_setup_cost", "1000", COST, NoEffect),
    entry("parallel_tuple_cost", "0.1", COST, NoEffect),
    entry("plan_cache_mode", "auto", Choice(&["auto", "force_generic_plan", "force_custom_plan"]), NoEffect),
    entry("random_page_cost", "4", COST, NoEffect),
    entry("seq_page_cost", "1", COST, NoEffect),
    entry("synchronize_seqscans", "on", Boolean, NoEffect),
    entry("temp_buffers", "1024", Integer(100, 1_073_741_823, Unit::Pages), NoEffect),
    entry("temp_file_limit", "-1", at_least(-1, Unit::Kilobytes), NoEffect),
    entry("track_counts", "on", Boolean, NoEffect),
    entry("track_io_timing", "off", Boolean, NoEffect),
    entry("vacuum_cost_limit", "200", count(1, 10_000), NoEffect),
    entry("work_mem", "4096", at_least(64, Unit::Kilobytes), NoEffect),
];
