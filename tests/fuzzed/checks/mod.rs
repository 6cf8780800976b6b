//! What must hold for any bytes. The fuzzer searches with these, and the tests replay its finds.

mod bytes;
#[cfg(feature = "cli")]
mod data;
mod design;
mod levels;

/// A fuzz target's name and its check.
pub type Target = (&'static str, fn(&[u8]));

pub const TARGETS: &[Target] = &[
    ("fixed_sample", design::fixed_sample),
    ("calibration", levels::calibration),
    ("designs", design::designs),
    ("plan_reader", design::plan_reader),
    #[cfg(feature = "cli")]
    ("data_reader", data::data_reader),
];

/// Runs the check of the named target.
pub fn run(target: &str, bytes: &[u8]) {
    let (_, check) = TARGETS
        .iter()
        .find(|(name, _)| *name == target)
        .expect("a known target");
    check(bytes);
}
