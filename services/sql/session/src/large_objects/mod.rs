//! The functions on large objects. Those that go through a descriptor are in [`descriptors`].

mod descriptors;

pub(crate) use descriptors::Descriptors;
use dsql_catalog::LargeObject;
use dsql_ddl::DdlRuntime;
use dsql_expr::LargeObjectFunction;
use dsql_fiber::wait;
use dsql_txn::Step;
use dsql_types::{Oid, Result, Value, sql_error};

use crate::Session;
use crate::functions::oid;

/// As for any value that a function builds.
const MAX_READ_BYTES: u64 = 256 << 20;

impl Session {
    pub(crate) fn call_large_object(
        &mut self,
        function: LargeObjectFunction,
        args: &[Value],
    ) -> Result<Value> {
        use LargeObjectFunction::*;
        Ok(match function {
            CreateAny => Value::Int(self.create_large_object(0, &[])?.into()),
            Create | FromBytes => {
                let bytes = args.get(1).map(Value::as_bytes).transpose()?;
                let created = self.create_large_object(oid(&args[0])?, bytes.unwrap_or_default());
                Value::Int(created?.into())
            }
            Unlink => {
                self.require_writable("lo_unlink()")?;
                let object = self.large_object(oid(&args[0])?, Step::LATEST)?;
                self.descriptors.close_object(object.oid);
                wait(object.erase(&mut self.transaction.data))?;
                Value::Int(1)
            }
            Get => {
                let (start, length) = match args {
                    [_, start, length] => (start.as_int()?, length.as_int()?),
                    _ => (0, i64::MAX),
                };
                let length = u64::try_from(length).map_err(|_| {
                    sql_error!(
                        INVALID_PARAMETER_VALUE,
                        "requested length cannot be negative"
                    )
                })?;
                let object = self.large_object(oid(&args[0])?, Step::LATEST)?;
                let start = place(start, "seek")?;
                let bytes = self.read_large_object(&object, start, length, Step::LATEST)?;
                Value::Bytes(bytes.into())
            }
            Put => {
                let object = self.large_object(oid(&args[0])?, Step::LATEST)?;
                let start = place(args[1].as_int()?, "seek")?;
                self.write_large_object(object, start, args[2].as_bytes()?)?;
                Value::text("")
            }
            Open => Value::Int(self.open_descriptor(oid(&args[0])?, args[1].as_int()?)?),
            Close => Value::Int(self.descriptors.close(args[0].as_int()?).map(|()| 0)?),
            Read => self.read_through(args[0].as_int()?, args[1].as_int()?)?,
            Write => Value::Int(self.write_through(args[0].as_int()?, args[1].as_bytes()?)?),
            Seek | Seek64 => {
                let (number, offset) = (args[0].as_int()?, args[1].as_int()?);
                let position = self.seek(number, offset, args[2].as_int()?)?;
                position_value(position, (function == Seek).then_some("lo_lseek"), number)?
            }
            Tell | Tell64 => {
                let number = args[0].as_int()?;
                let position = self.descriptors.get(number)?.position;
                position_value(position, (function == Tell).then_some("lo_tell"), number)?
            }
            Truncate => {
                let mut object = self.writable_through(args[0].as_int()?)?;
                let size = place(args[1].as_int()?, "truncation")?;
                self.require_writable("lo_truncate()")?;
                wait(object.truncate(size, &mut self.transaction.data))?;
                Value::Int(0)
            }
        })
    }

    /// With `wanted` zero, a free identifier is chosen.
    fn create_large_object(&mut self, wanted: Oid, bytes: &[u8]) -> Result<Oid> {
        self.require_writable("lo_create()")?;
        let mut oid = wanted;
        while oid == 0 || self.find_large_object(oid, Step::LATEST)?.is_some() {
            if wanted != 0 {
                let error = sql_error!(
                    UNIQUE_VIOLATION,
                    "duplicate key value violates unique constraint \
                     \"pg_largeobject_metadata_oid_index\""
                );
                return Err(error.with_detail(format!("Key (oid)=({oid}) already exists.")));
            }
            self.interrupts.check()?;
            oid = wait(self.engine.counters.next_oid())?;
        }
        let object = LargeObject {
            database: self.database,
            oid,
            owner: self.catalog.role_named(self.current_user())?.oid,
            size: 0,
        };
        self.write_large_object(object, 0, bytes)?;
        Ok(oid)
    }

    fn find_large_object(&mut self, oid: Oid, as_of: Step) -> Result<Option<LargeObject>> {
        let data = &mut self.transaction.data;
        wait(LargeObject::find(self.database, oid, as_of, data))
    }

    fn large_object(&mut self, oid: Oid, as_of: Step) -> Result<LargeObject> {
        let found = self.find_large_object(oid, as_of)?;
        found.ok_or_else(|| LargeObject::missing(oid))
    }

    fn read_large_object(
        &mut self,
        object: &LargeObject,
        start: u64,
        length: u64,
        as_of: Step,
    ) -> Result<Vec<u8>> {
        let length = length.min(object.size.saturating_sub(start));
        if length > MAX_READ_BYTES {
            let limit = MAX_READ_BYTES >> 20;
            let error = sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "large object read request is too large"
            );
            return Err(error.with_detail(format!("The limit is {limit} MiB.")));
        }
        wait(object.read(start, length, as_of, &mut self.transaction.data))
    }

    fn write_large_object(
        &mut self,
        mut object: LargeObject,
        start: u64,
        bytes: &[u8],
    ) -> Result<()> {
        self.require_writable("a write to a large object")?;
        if start + bytes.len() as u64 > LargeObject::MAX_BYTES {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "invalid large object write request size: {}",
                bytes.len()
            ));
        }
        wait(object.write(start, bytes, &mut self.transaction.data))?;
        self.check_write_limits()
    }
}

fn place(offset: i64, purpose: &str) -> Result<u64> {
    let place = u64::try_from(offset).ok();
    let place = place.filter(|place| *place <= LargeObject::MAX_BYTES);
    place.ok_or_else(|| {
        sql_error!(
            INVALID_PARAMETER_VALUE,
            "invalid large object {purpose} target: {offset}"
        )
    })
}

/// `narrow` names the function if its result is an `integer`.
fn position_value(position: u64, narrow: Option<&str>, number: i64) -> Result<Value> {
    match narrow {
        Some(function) if i32::try_from(position).is_err() => Err(sql_error!(
            NUMERIC_VALUE_OUT_OF_RANGE,
            "{function} result out of range for large-object descriptor {number}"
        )),
        _ => Ok(Value::Int(position as i64)),
    }
}
