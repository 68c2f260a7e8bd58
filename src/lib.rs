//! x
#![allow(dead_code, unused_imports)]
mod expr;
mod id;
mod lang;
mod limits;
mod lts;
mod memory;
mod numeric;
mod probe;
mod progress;
mod source;
mod system;
#[cfg(test)]
mod testing;
