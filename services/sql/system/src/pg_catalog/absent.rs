//! The relations that describe features that dsql lacks. They are empty, and exist because
//! clients join them into their questions about ordinary tables.

use dsql_types::Oid;

use crate::definition::{Builder, Definition};

pub(super) fn definitions() -> Vec<Definition> {
    let tables = TABLES.iter().map(|&(oid, name, columns)| {
        Builder::<()>::table(oid, name, |_, _| Ok(Vec::new())).nulls(columns)
    });
    let views = VIEWS.iter().map(|&(oid, name, columns)| {
        Builder::<()>::view(oid, name, |_, _| Ok(Vec::new())).nulls(columns)
    });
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
];
