//! x
#![allow(dead_code, unused_imports)]
mod expr;
mod id;
mod lang;
mod limits;
mod memory;
mod progress;
mod source;
mod system;
#[cfg(test)]
mod testing;
