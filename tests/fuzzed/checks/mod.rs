//! What must hold for any bytes. The fuzzer searches with these, and the tests replay its finds.

mod bytes;
#[cfg(feature = "table")]
pub mod data;
pub mod design;
pub mod levels;
pub mod means;
