//! Signatures of the functions that use a session's state. `dsql-session` has their bodies.

use dsql_types::{Result, Type, Value};

use super::Registry;
use crate::{Body, Call, LargeObjectFunction, Rows};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SessionFunction {
    NextValue,
    CurrentValue,
    LastValue,
    StoredValue,
    SetValue,
    CurrentSetting,
    SetConfig,
    CurrentUser,
    SessionUser,
    BackendId,
    TriggerDepth,
    CancelBackend,
    TerminateBackend,
    Version,
    ClientEncoding,
    InRecovery,
    StatementTimestamp,
    ServerStartTime,
    Sleep,
    WaitForJob,
    Advisory(AdvisoryFunction),
    LargeObject(LargeObjectFunction),
    TransactionId,
    Notify,
    /// As an array.
    ListeningChannels,
    Split,
    Merge,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AdvisoryFunction {
    Lock {
        shared: bool,
        waits: bool,
        for_session: bool,
    },
    Unlock {
        shared: bool,
    },
    UnlockAll,
}

pub(super) fn register(registry: &mut Registry) {
    register_sequences(registry);
    register_settings(registry);
    register_advisory_locks(registry);
    register_facts(registry);
    register_notifications(registry);

    let mut volatile = |name, args: &[Type], returns, function| {
        let body = Body::Session(function);
        registry.function(name, args, returns, body).volatile();
    };
    use SessionFunction::{CancelBackend, Sleep, Split, TerminateBackend, WaitForJob};
    volatile("sys.wait_for_job", &[Type::TEXT], Type::BOOL, WaitForJob);
    let boundary = [Type::TEXT, Type::REGCLASS, Type::TEXT];
    volatile("sys.split", &boundary, Type::VOID, Split);
    volatile("sys.merge", &boundary, Type::VOID, SessionFunction::Merge);
    volatile("pg_sleep", &[Type::FLOAT8], Type::VOID, Sleep);
    volatile("pg_sleep_for", &[Type::INTERVAL], Type::VOID, Sleep);
    volatile("pg_sleep_until", &[Type::TIMESTAMPTZ], Type::VOID, Sleep);
    volatile(
        "pg_cancel_backend",
        &[Type::INT4],
        Type::BOOL,
        CancelBackend,
    );
    volatile(
        "pg_terminate_backend",
        &[Type::INT4],
        Type::BOOL,
        TerminateBackend,
    );
}

fn register_advisory_locks(registry: &mut Registry) {
    use AdvisoryFunction::{Lock, Unlock, UnlockAll};
    let lock = |shared, waits, for_session| Lock {
        shared,
        waits,
        for_session,
    };
    for (name, function) in [
        ("pg_advisory_lock", lock(false, true, true)),
        ("pg_advisory_lock_shared", lock(true, true, true)),
        ("pg_advisory_xact_lock", lock(false, true, false)),
        ("pg_advisory_xact_lock_shared", lock(true, true, false)),
        ("pg_try_advisory_lock", lock(false, false, true)),
        ("pg_try_advisory_lock_shared", lock(true, false, true)),
        ("pg_try_advisory_xact_lock", lock(false, false, false)),
        ("pg_try_advisory_xact_lock_shared", lock(true, false, false)),
        ("pg_advisory_unlock", Unlock { shared: false }),
        ("pg_advisory_unlock_shared", Unlock { shared: true }),
        ("pg_advisory_unlock_all", UnlockAll),
    ] {
        let keys: &[&[Type]] = match function {
            UnlockAll => &[&[]],
            _ => &[&[Type::INT8], &[Type::INT4, Type::INT4]],
        };
        let returns = match function {
            Lock { waits: true, .. } | UnlockAll => Type::VOID,
            _ => Type::BOOL,
        };
        for args in keys {
            let body = Body::Session(SessionFunction::Advisory(function));
            registry.function(name, args, returns, body).volatile();
        }
    }
}

fn register_notifications(registry: &mut Registry) {
    let notify = Body::Session(SessionFunction::Notify);
    registry
        .function("pg_notify", &[Type::TEXT, Type::TEXT], Type::VOID, notify)
        .volatile()
        .takes_nulls();
    let channels = Body::Set(listening_channels);
    registry
        .function("pg_listening_channels", &[], Type::TEXT, channels)
        .volatile();
}

fn listening_channels(call: &mut Call, _: &[Value]) -> Result<Rows> {
    let function = SessionFunction::ListeningChannels;
    let channels = call.host.session_function(function, &[])?;
    let channels = channels.as_array()?.elements.to_vec();
    Ok(Box::new(channels.into_iter().map(Ok)))
}

fn register_sequences(registry: &mut Registry) {
    let mut add = |name, args: &[Type], function| {
        let body = Body::Session(function);
        registry.function(name, args, Type::INT8, body).volatile();
    };
    use SessionFunction::{CurrentValue, LastValue, NextValue, SetValue};
    add("nextval", &[Type::REGCLASS], NextValue);
    add("currval", &[Type::REGCLASS], CurrentValue);
    add("lastval", &[], LastValue);
    add(
        "pg_sequence_last_value",
        &[Type::REGCLASS],
        SessionFunction::StoredValue,
    );
    add("setval", &[Type::REGCLASS, Type::INT8], SetValue);
    add(
        "setval",
        &[Type::REGCLASS, Type::INT8, Type::BOOL],
        SetValue,
    );
}

fn register_settings(registry: &mut Registry) {
    let read = Body::Session(SessionFunction::CurrentSetting);
    for args in [&[Type::TEXT][..], &[Type::TEXT, Type::BOOL]] {
        registry
            .function("current_setting", args, Type::TEXT, read)
            .stable();
    }
    let write = Body::Session(SessionFunction::SetConfig);
    let args = [Type::TEXT, Type::TEXT, Type::BOOL];
    registry
        .function("set_config", &args, Type::TEXT, write)
        .volatile()
        .takes_nulls();
}

fn register_facts(registry: &mut Registry) {
    let mut add = |name, returns, function| {
        let body = Body::Session(function);
        registry.function(name, &[], returns, body).stable();
    };
    use SessionFunction::*;
    add("current_user", Type::NAME, CurrentUser);
    add("session_user", Type::NAME, SessionUser);
    add("pg_backend_pid", Type::INT4, BackendId);
    add("pg_trigger_depth", Type::INT4, TriggerDepth);
    add("txid_current", Type::INT8, TransactionId);
    add("version", Type::TEXT, Version);
    add("pg_client_encoding", Type::NAME, ClientEncoding);
    add("pg_is_in_recovery", Type::BOOL, InRecovery);
    add("statement_timestamp", Type::TIMESTAMPTZ, StatementTimestamp);
    add(
        "pg_postmaster_start_time",
        Type::TIMESTAMPTZ,
        ServerStartTime,
    );
}
