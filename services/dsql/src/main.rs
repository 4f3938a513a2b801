//! The dsql command.

fn main() {}
