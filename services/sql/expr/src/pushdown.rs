//! Programs that storage runs next to the rows.

pub struct SqlPushdown;

impl dsql_core::Pushdown for SqlPushdown {
    fn start(&self, program: &[u8]) -> dsql_core::Result<Box<dyn dsql_core::PushdownRun>> {
        todo!()
    }
}
