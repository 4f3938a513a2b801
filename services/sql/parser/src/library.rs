//! Calls libpg_query, which the `pg_query` crate builds and links, through its C interface.
//!
//! The crate's own wrappers drop the position of an error, and decode a tree before its depth
//! can be checked.
#![expect(unsafe_code, reason = "calls a C library")]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ops::Deref;

use dsql_types::{Result, SqlError, sql_error};

use crate::ast::{ScanToken, Token};
use crate::error;

/// The stack that the library's checked recursion may use. It is what the library would choose
/// on a large thread. On a fiber it cannot find the stack's end, and would keep to 100 KiB.
const LIBRARY_STACK_KIB: c_int = 2048;

/// A syntax tree as protobuf bytes, which the library owns.
pub struct EncodedTree(ParseResult);

pub fn parse(sql: &str) -> Result<EncodedTree> {
    let text = c_string(sql)?;
    // SAFETY: the first call only stores its number in a variable of this thread. The second
    // reads a terminated string, catches its own errors, and returns memory that `Drop` frees.
    let tree = EncodedTree(unsafe {
        assign_max_stack_depth(LIBRARY_STACK_KIB, std::ptr::null_mut());
        pg_query_parse_protobuf(text.as_ptr())
    });
    // SAFETY: the pointer is the one that the library returned, and is not yet freed.
    unsafe { check(tree.0.error, sql) }?;
    Ok(tree)
}

/// The tokens of `sql`, without its comments.
pub fn scan(sql: &str) -> Result<Vec<ScanToken>> {
    // The crate makes a slice of a null pointer if there is no token at all.
    if sql
        .bytes()
        .all(|byte| byte.is_ascii_whitespace() || byte == b'\x0B')
    {
        return Ok(Vec::new());
    }
    let Ok(mut tokens) = pg_query::scan_tokens(sql) else {
        return Err(scan_error(sql));
    };
    let comments = [Token::CComment as i32, Token::SqlComment as i32];
    tokens.retain(|token| !comments.contains(&token.token));
    Ok(tokens)
}

/// Scans again, to learn the position of the error.
fn scan_error(sql: &str) -> SqlError {
    let outcome = c_string(sql).and_then(|text| {
        // SAFETY: the call reads a terminated string and catches its own errors. Its result is
        // freed once, after its last use.
        unsafe {
            let result = pg_query_scan_tokens(text.as_ptr());
            let outcome = check(result.error, sql);
            pg_query_free_scan_tokens_result(result);
            outcome
        }
    });
    let repeated = || SqlError::internal("the scanner failed only once");
    outcome.err().unwrap_or_else(repeated)
}

fn c_string(sql: &str) -> Result<CString> {
    CString::new(sql).map_err(|_| {
        sql_error!(
            CHARACTER_NOT_IN_REPERTOIRE,
            "invalid byte sequence for encoding \"UTF8\": 0x00"
        )
    })
}

/// # Safety
/// `error` is null, or came from the library and is not yet freed.
unsafe fn check(error: *const LibraryError, sql: &str) -> Result<()> {
    // SAFETY: the caller vouches for the pointer.
    let Some(error) = (unsafe { error.as_ref() }) else {
        return Ok(());
    };
    // SAFETY: the library gives every error a terminated message.
    let message = unsafe { CStr::from_ptr(error.message) }.to_string_lossy();
    Err(error::from_library(&message, error.cursor, sql))
}

impl Deref for EncodedTree {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        if self.0.data.is_null() {
            return &[];
        }
        // SAFETY: the library wrote `length` bytes there, which live until `self` is dropped.
        unsafe { std::slice::from_raw_parts(self.0.data, self.0.length) }
    }
}

impl Drop for EncodedTree {
    fn drop(&mut self) {
        // SAFETY: the result came from the library, and nothing else frees it.
        unsafe { pg_query_free_protobuf_parse_result(self.0) }
    }
}

/// `PgQueryProtobufParseResult` of `pg_query.h`.
#[derive(Clone, Copy)]
#[repr(C)]
struct ParseResult {
    length: usize,
    data: *const u8,
    warnings: *const c_char,
    error: *const LibraryError,
}

/// `PgQueryScanTokensResult`.
#[repr(C)]
struct ScanResult {
    tokens: *const c_void,
    count: c_int,
    error: *const LibraryError,
}

/// `PgQueryError`.
#[repr(C)]
struct LibraryError {
    message: *const c_char,
    function: *const c_char,
    file: *const c_char,
    line: c_int,
    cursor: c_int,
    context: *const c_char,
}

unsafe extern "C" {
    fn assign_max_stack_depth(kibibytes: c_int, unused: *mut c_void);
    fn pg_query_parse_protobuf(sql: *const c_char) -> ParseResult;
    fn pg_query_free_protobuf_parse_result(result: ParseResult);
    fn pg_query_scan_tokens(sql: *const c_char) -> ScanResult;
    fn pg_query_free_scan_tokens_result(result: ScanResult);
}
