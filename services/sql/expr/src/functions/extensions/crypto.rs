//! `uuid-ossp` and `pgcrypto`.

use dsql_types::{Result, SqlError, Value, sql_error};
use hmac::digest::common::BlockSizeUser;
use hmac::{KeyInit, Mac, SimpleHmac};
use md5::Md5;
use sha1::Sha1;
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};

use super::Members;
use crate::Body::{Pure, Scalar};
use crate::Call;
use crate::functions::general::{random_uuid, versioned_uuid};
use crate::functions::types::*;

/// pgcrypto's limit.
const MAX_RANDOM_BYTES: i64 = 1024;

/// The namespaces of RFC 9562 differ only in their first field.
const DNS_NAMESPACE: u128 = 0x6ba7_b810_9dad_11d1_80b4_00c0_4fd4_30c8;

/// From the start of the Gregorian calendar to 1970, in the ticks of a UUID: 100 nanoseconds.
const GREGORIAN_TICKS: u64 = 0x01B2_1DD2_1381_4000;

pub(super) fn register_uuids(members: &mut Members) {
    for (name, body) in [
        ("uuid_nil", Pure(|_| Ok(Value::Uuid([0; 16])))),
        ("uuid_ns_dns", Pure(|_| namespace(0))),
        ("uuid_ns_url", Pure(|_| namespace(1))),
        ("uuid_ns_oid", Pure(|_| namespace(2))),
        ("uuid_ns_x500", Pure(|_| namespace(4))),
    ] {
        members.function(name, &[], UUID, body);
    }
    for (name, body) in [
        ("uuid_generate_v1", Scalar(timed_uuid)),
        ("uuid_generate_v1mc", Scalar(timed_uuid)),
        ("uuid_generate_v4", Scalar(random_uuid)),
    ] {
        members.function(name, &[], UUID, body).volatile();
    }
    for (name, body) in [
        ("uuid_generate_v3", Pure(|args| named_uuid::<Md5>(args, 3))),
        ("uuid_generate_v5", Pure(|args| named_uuid::<Sha1>(args, 5))),
    ] {
        members.function(name, &[UUID, TEXT], UUID, body);
    }
}

pub(super) fn register_digests(members: &mut Members) {
    members
        .function("gen_random_uuid", &[], UUID, Scalar(random_uuid))
        .volatile();
    members
        .function("gen_random_bytes", &[INT4], BYTEA, Scalar(random_bytes))
        .volatile();
    let digest = Pure(|args| hash(&args[0], None, &args[1]));
    let hmac = Pure(|args| hash(&args[0], Some(&args[1]), &args[2]));
    for ty in [TEXT, BYTEA] {
        members.function("digest", &[ty, TEXT], BYTEA, digest);
        members.function("hmac", &[ty, ty, TEXT], BYTEA, hmac);
    }
}

fn namespace(number: u128) -> Result<Value> {
    Ok(Value::Uuid((DNS_NAMESPACE + (number << 96)).to_be_bytes()))
}

/// Version 1. In place of a machine's address it has random bits, marked as a multicast one.
fn timed_uuid(call: &mut Call, _: &[Value]) -> Result<Value> {
    let environment = call.host.environment()?;
    let ticks = environment.clock.now().0 / 100 + GREGORIAN_TICKS;
    let time = ticks << 32 | (ticks >> 32 & 0xFFFF) << 16 | ticks >> 48;
    let rest = environment.random.next_u64() | 1 << 40;
    Ok(versioned_uuid(
        (u128::from(time) << 64 | u128::from(rest)).to_be_bytes(),
        1,
    ))
}

fn named_uuid<D: Digest>(args: &[Value], version: u8) -> Result<Value> {
    let Value::Uuid(namespace) = &args[0] else {
        return Err(args[0].mismatch("a uuid"));
    };
    let digest = D::new()
        .chain_update(namespace)
        .chain_update(args[1].as_bytes()?)
        .finalize();
    Ok(versioned_uuid(
        digest[..16].try_into().map_err(SqlError::internal)?,
        version,
    ))
}

fn random_bytes(call: &mut Call, args: &[Value]) -> Result<Value> {
    let count = args[0].as_int()?;
    if !(1..=MAX_RANDOM_BYTES).contains(&count) {
        return Err(sql_error!(
            EXTERNAL_ROUTINE_INVOCATION_EXCEPTION,
            "Length not in range"
        ));
    }
    let random = &call.host.environment()?.random;
    let bytes = std::iter::repeat_with(|| random.next_u64().to_le_bytes()).flatten();
    Ok(Value::Bytes(bytes.take(count as usize).collect()))
}

/// A digest, or with a key an HMAC.
fn hash(data: &Value, key: Option<&Value>, algorithm: &Value) -> Result<Value> {
    let (data, key) = (data.as_bytes()?, key.map(Value::as_bytes).transpose()?);
    match algorithm.as_str()?.to_ascii_lowercase().as_str() {
        "md5" => hash_by::<Md5>(data, key),
        "sha1" => hash_by::<Sha1>(data, key),
        "sha224" => hash_by::<Sha224>(data, key),
        "sha256" => hash_by::<Sha256>(data, key),
        "sha384" => hash_by::<Sha384>(data, key),
        "sha512" => hash_by::<Sha512>(data, key),
        other => Err(SqlError::unsupported(format_args!(
            "hash algorithm \"{other}\""
        ))),
    }
}

fn hash_by<D: Digest + BlockSizeUser>(data: &[u8], key: Option<&[u8]>) -> Result<Value> {
    let Some(key) = key else {
        return Ok(Value::Bytes(D::digest(data)[..].into()));
    };
    let mac = SimpleHmac::<D>::new_from_slice(key).map_err(SqlError::internal)?;
    Ok(Value::Bytes(
        mac.chain_update(data).finalize().into_bytes()[..].into(),
    ))
}
