//! Signatures of the functions on large objects. `dsql-session` has their bodies.

use dsql_types::Type;

use super::Registry;
use crate::{Body, SessionFunction};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LargeObjectFunction {
    CreateAny,
    Create,
    FromBytes,
    Unlink,
    Get,
    Put,
    Open,
    Close,
    Read,
    Write,
    Seek,
    Seek64,
    Tell,
    Tell64,
    Truncate,
}

pub(super) fn register(registry: &mut Registry) {
    use LargeObjectFunction::*;
    let mut add = |name, args: &[Type], returns, function| {
        let body = Body::Session(SessionFunction::LargeObject(function));
        registry.function(name, args, returns, body).volatile();
    };
    let (oid, int, long, bytes) = (Type::OID, Type::INT4, Type::INT8, Type::BYTEA);
    add("lo_creat", &[int], oid, CreateAny);
    add("lo_create", &[oid], oid, Create);
    add("lo_from_bytea", &[oid, bytes], oid, FromBytes);
    add("lo_unlink", &[oid], int, Unlink);
    add("lo_get", &[oid], bytes, Get);
    add("lo_get", &[oid, long, int], bytes, Get);
    add("lo_put", &[oid, long, bytes], Type::VOID, Put);
    add("lo_open", &[oid, int], int, Open);
    add("lo_close", &[int], int, Close);
    add("loread", &[int, int], bytes, Read);
    add("lowrite", &[int, bytes], int, Write);
    add("lo_lseek", &[int, int, int], int, Seek);
    add("lo_lseek64", &[int, long, int], long, Seek64);
    add("lo_tell", &[int], int, Tell);
    add("lo_tell64", &[int], long, Tell64);
    add("lo_truncate", &[int, int], int, Truncate);
    add("lo_truncate64", &[int, long], int, Truncate);
}
