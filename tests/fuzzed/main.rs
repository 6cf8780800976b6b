//! Replays the fuzzer's starting inputs, and every input with which it has found a fault.

mod checks;

use std::fs;

#[test]
fn saved_inputs_pass_their_checks() {
    for (target, _) in checks::TARGETS {
        for entry in fs::read_dir(format!(
            "{}/tests/fuzzed/inputs/{target}",
            env!("CARGO_MANIFEST_DIR")
        ))
        .unwrap()
        {
            let path = entry.unwrap().path();
            println!("{}", path.display());
            checks::run(target, &fs::read(path).unwrap());
        }
    }
}
