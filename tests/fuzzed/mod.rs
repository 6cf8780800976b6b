//! Replays the fuzzer's starting inputs, and every input with which it has found a fault.

mod checks;

use std::fs;

fn replay(target: &str, check: fn(&[u8])) {
    for entry in
        fs::read_dir(format!("{}/tests/fuzzed/inputs/{target}", env!("CARGO_MANIFEST_DIR")))
            .unwrap()
    {
        let path = entry.unwrap().path();
        println!("{}", path.display());
        check(&fs::read(path).unwrap());
    }
}

#[test]
fn saved_inputs_pass_their_checks() {
    replay("fixed_sample", checks::design::fixed_sample);
    replay("fixed_sample_slow", checks::design::fixed_sample_slow);
    replay("calibration", checks::levels::calibration);
    replay("designs", checks::design::designs);
    replay("means", checks::means::means);
    replay("plan_reader", checks::design::plan_reader);
    #[cfg(feature = "table")]
    replay("data_reader", checks::data::data_reader);
}
