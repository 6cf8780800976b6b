//! Plan files saved by earlier releases, which every later one must open whole. Never edit them.

use std::collections::BTreeSet;
use std::fs;

use multistage::Plan;
use serde_json::Value;

/// Whether `written` has everything in `saved`, with numbers equal but for the last bits.
fn keeps(written: &Value, saved: &Value) -> bool {
    match (written, saved) {
        (Value::Object(written), Value::Object(saved)) => {
            saved.iter().all(|(key, value)| written.get(key).is_some_and(|kept| keeps(kept, value)))
        }
        (Value::Array(written), Value::Array(saved)) => {
            written.len() == saved.len()
                && written.iter().zip(saved).all(|(kept, value)| keeps(kept, value))
        }
        (Value::Number(_), Value::Number(_)) => written
            .as_f64()
            .zip(saved.as_f64())
            .is_some_and(|(a, b)| (a - b).abs() <= 1e-13 * b.abs()),
        _ => written == saved,
    }
}

#[test]
fn every_saved_plan_opens_whole() {
    let (mut families, mut methods) = (BTreeSet::new(), BTreeSet::new());
    for entry in
        fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/models/format-1")).unwrap()
    {
        let path = entry.unwrap().path();
        let text = fs::read_to_string(&path).unwrap();
        let saved: Value = serde_json::from_str(&text).unwrap();
        let plan = Plan::from_json(&text).unwrap();
        assert!(keeps(&serde_json::to_value(&plan).unwrap(), &saved), "{}", path.display());
        families.insert(saved["model"]["family"].to_string());
        methods.extend(plan.method().map(str::to_owned));
    }
    assert_eq!((families.len(), methods.len()), (11, 7));
}
