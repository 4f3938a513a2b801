//! The relations that describe features that dsql lacks. They are empty, and exist because
//! clients join them into their questions about ordinary tables. A position in PostgreSQL's log
//! is typed as `text` here.

use dsql_types::Oid;

use crate::definition::{Builder, Definition, no_items};

pub(super) fn definitions() -> Vec<Definition> {
    let tables = TABLES
        .iter()
        .map(|&(oid, name, columns)| Builder::table(oid, name, no_items).nulls(columns));
    let views = VIEWS
        .iter()
        .map(|&(oid, name, columns)| Builder::view(oid, name, no_items).nulls(columns));
    tables.chain(views).map(Builder::finish).collect()
}

#[rustfmt::skip]
const TABLES: &[(Oid, &str, &str)] = &[
    (3466, "pg_event_trigger",
     "oid oid, evtname name, evtevent name, evtowner oid, evtfoid oid, evtenabled char, \
      evttags _text"),
    (2328, "pg_foreign_data_wrapper",
     "oid oid, fdwname name, fdwowner oid, fdwhandler oid, fdwvalidator oid, fdwacl _aclitem, \
      fdwoptions _text"),
    (1417, "pg_foreign_server",
     "oid oid, srvname name, srvowner oid, srvfdw oid, srvtype text, srvversion text, \
      srvacl _aclitem, srvoptions _text"),
    (3118, "pg_foreign_table",
     "ftrelid oid, ftserver oid, ftoptions _text"),
    (2611, "pg_inherits",
     "inhrelid oid, inhparent oid, inhseqno int4, inhdetachpending bool"),
    (3350, "pg_partitioned_table",
     "partrelid oid, partstrat char, partnatts int2, partdefid oid, partattrs int2vector, \
      partclass oidvector, partcollation oidvector, partexprs pg_node_tree"),
    (3256, "pg_policy",
     "oid oid, polname name, polrelid oid, polcmd char, polpermissive bool, polroles _oid, \
      polqual pg_node_tree, polwithcheck pg_node_tree"),
    (6104, "pg_publication",
     "oid oid, pubname name, pubowner oid, puballtables bool, pubinsert bool, pubupdate bool, \
      pubdelete bool, pubtruncate bool, pubviaroot bool"),
    (6237, "pg_publication_namespace",
     "oid oid, pnpubid oid, pnnspid oid"),
    (6106, "pg_publication_rel",
     "oid oid, prpubid oid, prrelid oid, prqual pg_node_tree, prattrs int2vector"),
    (3596, "pg_seclabel",
     "objoid oid, classoid oid, objsubid int4, provider text, label text"),
    (3381, "pg_statistic_ext",
     "oid oid, stxrelid oid, stxname name, stxnamespace oid, stxowner oid, stxstattarget int4, \
      stxkeys int2vector, stxkind _char, stxexprs pg_node_tree"),
    (2602, "pg_amop",
     "oid oid, amopfamily oid, amoplefttype oid, amoprighttype oid, amopstrategy int2, \
      amoppurpose char, amopopr oid, amopmethod oid, amopsortfamily oid"),
    (2603, "pg_amproc",
     "oid oid, amprocfamily oid, amproclefttype oid, amprocrighttype oid, amprocnum int2, \
      amproc regproc"),
    (2607, "pg_conversion",
     "oid oid, conname name, connamespace oid, conowner oid, conforencoding int4, \
      contoencoding int4, conproc regproc, condefault bool"),
    (6243, "pg_parameter_acl",
     "oid oid, parname text, paracl _aclitem"),
    (3592, "pg_shseclabel",
     "objoid oid, classoid oid, provider text, label text"),
    (6100, "pg_subscription",
     "oid oid, subdbid oid, subskiplsn text, subname name, subowner oid, subenabled bool, \
      subbinary bool, substream bool, subtwophasestate char, subdisableonerr bool, \
      subconninfo text, subslotname name, subsynccommit text, subpublications _text"),
    (6102, "pg_subscription_rel",
     "srsubid oid, srrelid oid, srsubstate char, srsublsn text"),
    (3576, "pg_transform",
     "oid oid, trftype oid, trflang oid, trffromsql regproc, trftosql regproc"),
    (3602, "pg_ts_config",
     "oid oid, cfgname name, cfgnamespace oid, cfgowner oid, cfgparser oid"),
    (3603, "pg_ts_config_map",
     "mapcfg oid, maptokentype int4, mapseqno int4, mapdict oid"),
    (3600, "pg_ts_dict",
     "oid oid, dictname name, dictnamespace oid, dictowner oid, dicttemplate oid, \
      dictinitoption text"),
    (3601, "pg_ts_parser",
     "oid oid, prsname name, prsnamespace oid, prsstart regproc, prstoken regproc, \
      prsend regproc, prsheadline regproc, prslextype regproc"),
    (3764, "pg_ts_template",
     "oid oid, tmplname name, tmplnamespace oid, tmplinit regproc, tmpllexize regproc"),
    (1418, "pg_user_mapping",
     "oid oid, umuser oid, umserver oid, umoptions _text"),
];

#[rustfmt::skip]
const VIEWS: &[(Oid, &str, &str)] = &[
    (12018, "pg_policies",
     "schemaname name, tablename name, policyname name, permissive text, roles _name, cmd text, \
      qual text, with_check text"),
    (12090, "pg_prepared_xacts",
     "transaction xid, gid text, prepared timestamptz, owner name, database name"),
    (12068, "pg_publication_tables",
     "pubname name, schemaname name, tablename name, attnames _name, rowfilter text"),
    (12257, "pg_replication_slots",
     "slot_name name, plugin name, slot_type text, datoid oid, database name, temporary bool, \
      active bool, active_pid int4, xmin xid, catalog_xmin xid, restart_lsn text, \
      confirmed_flush_lsn text, wal_status text, safe_wal_size int8, two_phase bool"),
    (12023, "pg_rules",
     "schemaname name, tablename name, rulename name, definition text"),
    (12099, "pg_seclabels",
     "objoid oid, classoid oid, objsubid int4, objtype text, objnamespace oid, objname text, \
      provider text, label text"),
    (12227, "pg_stat_replication",
     "pid int4, usesysid oid, usename name, application_name text, client_addr inet, \
      client_hostname text, client_port int4, backend_start timestamptz, backend_xmin xid, \
      state text, sent_lsn text, write_lsn text, flush_lsn text, replay_lsn text, \
      write_lag interval, flush_lag interval, replay_lag interval, sync_priority int4, \
      sync_state text, reply_time timestamptz"),
    (12275, "pg_stat_user_functions",
     "funcid oid, schemaname name, funcname name, calls int8, total_time float8, \
      self_time float8"),
    (12327, "pg_user_mappings",
     "umid oid, srvid oid, srvname name, umuser oid, usename name, umoptions _text"),
];
