//! Fixed-sample sizes, per-stream levels and rates.

use multistage::prelude::*;
use multistage::theory::Rates;

use super::{assert_close, field, levels, number, rows, with_model};

#[test]
fn fixed_sample_sizes_and_thresholds_match() {
    for row in &rows("fixed_sample") {
        let found = with_model!(row, |model| Fixed::new().solve(&model, levels(row)).unwrap());
        let n: u64 = field(row, "n");
        let most = if row["family"] == "markov" { n + n / 50 + 1 } else { n };
        assert!((n..=most).contains(&found.n), "{found:?} {row}");
        if let Some(expected) = row["mean_llr_threshold"].as_f64() {
            assert!(
                (found.threshold / n as f64 - expected).abs() <= 1e-9 * expected.abs() + 1e-14,
                "{found:?} {row}"
            );
        }
        if let Some(total) = row["reject_above_total"].as_f64() {
            let (null, alt) = (number(row, "null"), number(row, "alt"));
            let llr = |total| match row["family"] == "poisson" {
                true => Poisson::new(null, alt).unwrap().llr(&(n, total)),
                false => Bernoulli::new(null, alt).unwrap().llr(&(n, total)),
            };
            assert_close(found.threshold, llr(total + 0.5), 1e-9, row);
            assert_close(found.interval.start, llr(total), 1e-9, row);
        }
    }
}

#[test]
fn per_stream_levels_match() {
    for row in &rows("stream_levels") {
        let (level, errors) = (number(row, "level"), field(row, "errors"));
        let found = Familywise::new(field(row, "count"))
            .kappa(errors)
            .iota(errors)
            .levels(level, level)
            .unwrap();
        assert_close(found.alpha().probability(), number(row, "per_stream"), 1e-9, row);
        assert_eq!(found.alpha(), found.beta());
    }
}

#[test]
fn rates_match() {
    for row in &rows("rates") {
        let found = with_model!(row, |model| {
            let rates = Rates::of(&model).unwrap();
            [rates.null_divergence(), rates.alt_divergence(), rates.chernoff_information()]
        });
        for (found, key) in found.into_iter().zip(["i0", "i1", "chernoff"]) {
            assert_close(found, number(row, key), 1e-6, row);
        }
    }
}
