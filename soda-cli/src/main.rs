//! The `soda` command.

fn main() {}
