//! The functions and operators of `inet`, `cidr` and `macaddr`.

use dsql_types::{Network, Result, SqlError, Type, Value, sql_error};

use super::Registry;
use super::types::*;
use crate::Body::{Pure, Scalar};
use crate::Call;
use crate::casts::Coercion::{Assignment, Implicit};

const CIDR: Type = Type::CIDR;
const INET: Type = Type::INET;

pub(super) fn register(registry: &mut Registry) {
    registry.comparisons(INET, INET);
    register_casts(registry);
    register_operators(registry);
    register_functions(registry);
}

fn register_casts(registry: &mut Registry) {
    let to_cidr = Pure(|args| Ok(Value::Network(network(&args[0])?.masked())));
    registry.relabel(CIDR, INET, Implicit);
    registry.cast(INET, CIDR, Assignment, to_cidr);
    for name in ["cidr", "network"] {
        registry.function(name, &[INET], CIDR, to_cidr);
    }
    // Unlike its output, an `inet` that is cast to text always shows its prefix.
    let spell = Scalar(|call, args| {
        let spelled = network(&args[0])?.spelled(CIDR).into();
        Ok(if call.returns == BPCHAR {
            Value::Padded(spelled)
        } else {
            Value::Text(spelled)
        })
    });
    for to in [TEXT, VARCHAR, BPCHAR] {
        registry.cast(INET, to, Assignment, spell);
    }
    registry.function("text", &[INET], TEXT, spell);
}

fn register_operators(registry: &mut Registry) {
    let mut add = |name, body| {
        registry.operator(name, &[INET; 2], BOOL, Pure(body));
    };
    add("<<", |args| nested(args, |left, right| left > right));
    add("<<=", |args| nested(args, |left, right| left >= right));
    add(">>", |args| nested(args, |left, right| left < right));
    add(">>=", |args| nested(args, |left, right| left <= right));
    add("&&", |args| nested(args, |_, _| true));

    let not = Pure(|args| with_address(&args[0], |network| !network.address()));
    registry.operator("~", &[INET], INET, not);
    let and = Pure(|args| combine(args, "AND", |left, right| left & right));
    registry.operator("&", &[INET; 2], INET, and);
    let or = Pure(|args| combine(args, "OR", |left, right| left | right));
    registry.operator("|", &[INET; 2], INET, or);

    let plus = Pure(|args| offset(&args[0], args[1].as_int()?.into()));
    registry.operator("+", &[INET, INT8], INET, plus);
    let plus = Pure(|args| offset(&args[1], args[0].as_int()?.into()));
    registry.operator("+", &[INT8, INET], INET, plus);
    let minus = Pure(|args| offset(&args[0], -i128::from(args[1].as_int()?)));
    registry.operator("-", &[INET, INT8], INET, minus);
    registry.operator("-", &[INET; 2], INT8, Pure(distance));
}

fn register_functions(registry: &mut Registry) {
    let mut add = |name, returns, body| {
        registry.function(name, &[INET], returns, Pure(body));
    };
    add("host", TEXT, |args| {
        Ok(Value::text(network(&args[0])?.host()))
    });
    add("abbrev", TEXT, |args| {
        Ok(Value::text(network(&args[0])?.spelled(INET)))
    });
    add("masklen", INT4, |args| {
        Ok(Value::Int(network(&args[0])?.prefix().into()))
    });
    add("family", INT4, |args| {
        Ok(Value::Int(if network(&args[0])?.width() == 32 {
            4
        } else {
            6
        }))
    });
    add("broadcast", INET, |args| {
        with_address(&args[0], |network| network.address() | network.host_mask())
    });
    add("hostmask", INET, |args| {
        mask(&args[0], |host_bits| host_bits)
    });
    add("netmask", INET, |args| {
        mask(&args[0], |host_bits| !host_bits)
    });

    registry.function("abbrev", &[CIDR], TEXT, Pure(abbreviate));
    for ty in [INET, CIDR] {
        registry.function("set_masklen", &[ty, INT4], ty, Scalar(set_prefix));
    }
    let same_family = Pure(|args| Ok(Value::Bool(of_one_family(args)?.is_some())));
    registry.function("inet_same_family", &[INET; 2], BOOL, same_family);
    registry.function("inet_merge", &[INET; 2], CIDR, Pure(merge));
}

fn network(value: &Value) -> Result<Network> {
    match value {
        Value::Network(network) => Ok(*network),
        other => Err(other.mismatch("an inet")),
    }
}

fn of_one_family(args: &[Value]) -> Result<Option<(Network, Network)>> {
    let (left, right) = (network(&args[0])?, network(&args[1])?);
    Ok((left.width() == right.width()).then_some((left, right)))
}

/// The longest prefix that two networks of one family share.
fn common_prefix(left: Network, right: Network) -> u8 {
    let same_bits = (left.address() ^ right.address()).leading_zeros() as u8 - (128 - left.width());
    same_bits.min(left.prefix()).min(right.prefix())
}

/// Whether one network lies in the other, and `holds` for the lengths of their prefixes.
fn nested(args: &[Value], holds: fn(u8, u8) -> bool) -> Result<Value> {
    Ok(Value::Bool(of_one_family(args)?.is_some_and(
        |(left, right)| {
            let shorter = left.prefix().min(right.prefix());
            common_prefix(left, right) == shorter && holds(left.prefix(), right.prefix())
        },
    )))
}

fn with_address(value: &Value, address: fn(Network) -> u128) -> Result<Value> {
    let network = network(value)?;
    Ok(Value::Network(network.with_address(address(network))))
}

fn mask(value: &Value, of_host_bits: fn(u128) -> u128) -> Result<Value> {
    let network = network(value)?;
    let mask = network.with_address(of_host_bits(network.host_mask()));
    Ok(Value::Network(mask.with_prefix(network.width())))
}

fn different_sizes(verb: &str) -> SqlError {
    sql_error!(
        INVALID_PARAMETER_VALUE,
        "cannot {verb} inet values of different sizes"
    )
}

fn out_of_range() -> SqlError {
    sql_error!(NUMERIC_VALUE_OUT_OF_RANGE, "result is out of range")
}

fn combine(args: &[Value], verb: &str, operation: fn(u128, u128) -> u128) -> Result<Value> {
    let (left, right) = of_one_family(args)?.ok_or_else(|| different_sizes(verb))?;
    let combined = left.with_address(operation(left.address(), right.address()));
    Ok(Value::Network(
        combined.with_prefix(left.prefix().max(right.prefix())),
    ))
}

fn offset(value: &Value, amount: i128) -> Result<Value> {
    let network = network(value)?;
    let address = network.address().checked_add_signed(amount);
    let address = address.filter(|address| network.with_address(*address).address() == *address);
    Ok(Value::Network(
        network.with_address(address.ok_or_else(out_of_range)?),
    ))
}

fn distance(args: &[Value]) -> Result<Value> {
    let (left, right) = of_one_family(args)?.ok_or_else(|| different_sizes("subtract"))?;
    let distance = left.address().wrapping_sub(right.address()) as i128;
    i64::try_from(distance)
        .map(Value::Int)
        .map_err(|_| out_of_range())
}

fn set_prefix(call: &mut Call, args: &[Value]) -> Result<Value> {
    let network = network(&args[0])?;
    let changed = match args[1].as_int()? {
        -1 => network.with_prefix(network.width()),
        prefix if (0..=network.width().into()).contains(&prefix) => {
            network.with_prefix(prefix as u8)
        }
        prefix => {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "invalid mask length: {prefix}"
            ));
        }
    };
    Ok(Value::Network(if call.returns == CIDR {
        changed.masked()
    } else {
        changed
    }))
}

fn merge(args: &[Value]) -> Result<Value> {
    let (left, right) = of_one_family(args)?.ok_or_else(|| {
        sql_error!(
            INVALID_PARAMETER_VALUE,
            "cannot merge addresses from different families"
        )
    })?;
    Ok(Value::Network(
        left.with_prefix(common_prefix(left, right)).masked(),
    ))
}

/// Leaves out the octets after the prefix: `10.1/16`.
fn abbreviate(args: &[Value]) -> Result<Value> {
    let network = network(&args[0])?;
    if network.width() > 32 {
        return Ok(Value::text(abbreviate_ipv6(network)));
    }
    let count = usize::from(network.prefix().div_ceil(8).max(1));
    let octets: Vec<_> = network.octets()[..count]
        .iter()
        .map(u8::to_string)
        .collect();
    Ok(Value::text(format!(
        "{}/{}",
        octets.join("."),
        network.prefix()
    )))
}

/// Leaves out the groups after the prefix, and the longest run of zeros among the rest.
fn abbreviate_ipv6(network: Network) -> String {
    let count = usize::from(network.prefix().div_ceil(16).max(2));
    let pairs = network.octets().as_chunks().0.iter().take(count);
    let groups: Vec<u16> = pairs.map(|pair| u16::from_be_bytes(*pair)).collect();
    let spell = |groups: &[u16]| {
        let digits: Vec<_> = groups.iter().map(|group| format!("{group:x}")).collect();
        digits.join(":")
    };
    let zeros = |start: usize| {
        groups[start..]
            .iter()
            .take_while(|group| **group == 0)
            .count()
    };
    let start = (0..count)
        .rev()
        .max_by_key(|start| zeros(*start))
        .unwrap_or(0);
    let address = match (start, zeros(start)) {
        (_, 0) => spell(&groups),
        (0, length @ (5 | 6)) if count > 6 && (length == 6 || groups[5] == u16::MAX) => {
            let end = usize::from(network.prefix().div_ceil(8)).max(14);
            let octets: Vec<_> = network.octets()[12..end]
                .iter()
                .map(u8::to_string)
                .collect();
            format!(
                "::{}{}",
                if length == 5 { "ffff:" } else { "" },
                octets.join(".")
            )
        }
        (_, length) => format!(
            "{}::{}",
            spell(&groups[..start]),
            spell(&groups[start + length..])
        ),
    };
    format!("{address}/{}", network.prefix())
}
