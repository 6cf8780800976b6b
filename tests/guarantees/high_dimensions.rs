//! The limit theorems for many streams, with familywise levels of 5% and no least number of signals.

use std::f64::consts::LN_10;

use multistage::prelude::*;

use crate::support::*;

const LEVEL: f64 = 0.05;

/// The numbers of streams, as powers of ten.
const DIGITS: [f64; 5] = [6.0, 15.0, 100.0, 1e3, 1e4];

/// The counts of a screen, each as a power of ten.
#[derive(Clone, Copy)]
struct Counts {
    streams: f64,
    signals: f64,
    kappa: f64,
    iota: f64,
}

impl Counts {
    fn classical(streams: f64, signals: f64) -> Self {
        Self { streams, signals, kappa: 0.0, iota: 0.0 }
    }

    /// As many errors of each kind are allowed as the cube root of the most possible.
    fn generalized(streams: f64, signals: f64) -> Self {
        Self { kappa: streams / 3.0, iota: signals / 3.0, ..Self::classical(streams, signals) }
    }

    /// The library's levels. Past its limit on streams, the paper's lower bounds on them.
    fn levels(self) -> Levels {
        let count = |digits: f64| 10f64.powf(digits).round();
        if self.streams > 15.0 {
            let each =
                |all: f64, errors: f64| (errors - all) * LN_10 - 1.0 + LEVEL.ln() / count(errors);
            return ln_levels(each(self.streams, self.kappa), each(self.signals, self.iota));
        }
        Familywise::new(count(self.streams) as u64)
            .max_signals(count(self.signals) as u64)
            .kappa(count(self.kappa) as u64)
            .iota(count(self.iota) as u64)
            .levels(LEVEL, LEVEL)
            .unwrap()
    }

    /// The largest ratio, over the numbers of signals, of a method's mean size to the paper's optimum.
    fn worst_ratio(self, recipe: Recipe) -> f64 {
        let model = gaussian();
        let sizes = ess_at_most(&model, &model.design(recipe, self.levels()));
        let optimum =
            [self.signals - self.iota, self.streams - self.kappa].map(|it| 2.0 * LN_10 * it);
        let ratio = |step: i32| {
            let share = 10f64.powf(self.signals - self.streams) * f64::from(step) / 10.0;
            let mixed = |[null, alt]: [f64; 2]| (1.0 - share) * null + share * alt;
            mixed(sizes) / mixed(optimum)
        };
        (0..=10).map(ratio).fold(0.0, f64::max)
    }
}

type Control = fn(f64, f64) -> Counts;

const CONTROLS: [(&str, Control); 2] =
    [("classical", Counts::classical), ("generalized", Counts::generalized)];

#[test]
fn the_optimum_grows_as_the_logarithms_of_the_most_signals_and_the_most_noise() {
    for (name, control) in CONTROLS {
        let ratios = [6.0, 15.0, 100.0].map(|m| control(m, m / 2.0).worst_ratio(Recipe::Sprt));
        assert_falls_to(1.05, &format!("SPRT, {name}"), &ratios);
    }
}

#[test]
fn the_gmt_is_uniformly_optimal_whether_signals_are_sparse_or_not() {
    for (name, control) in CONTROLS {
        for power in [0.5, 1.0] {
            let ratios = DIGITS.map(|m| control(m, power * m).worst_ratio(Recipe::Gmt));
            assert_falls_to(1.06, &format!("GMT, {name}, u = m^{power}"), &ratios);
        }
    }
}

#[test]
fn the_three_stage_test_is_uniformly_optimal_when_signals_are_a_power_of_the_streams() {
    for (name, control) in CONTROLS {
        let ratios = DIGITS.map(|m| control(m, m / 2.0).worst_ratio(Recipe::ThreeStage));
        assert_falls_to(1.07, &format!("3-stage, {name}"), &ratios);
    }
}

#[test]
fn st_and_mod_st_are_uniformly_optimal_when_signals_are_sparse() {
    for (name, control) in CONTROLS {
        for (method, recipe) in THRESHOLDING {
            let ratios = [(6.0, 4), (15.0, 8), (100.0, 30)]
                .map(|(m, k)| control(m, m / 2.0).worst_ratio(recipe(k)));
            assert_falls_to(1.5, &format!("{method}, {name}"), &ratios);
        }
    }
}

#[test]
fn st_and_mod_st_are_not_optimal_when_half_the_streams_may_be_signals() {
    for (method, recipe) in THRESHOLDING {
        let best = [6.0, 15.0, 100.0, 1e3].map(|m| {
            let counts = Counts::classical(m, m - 2f64.log10());
            (1..=6).map(|k| counts.worst_ratio(recipe(k))).fold(f64::MAX, f64::min)
        });
        println!("{method} at its best K, u = m / 2: {best:.4?}");
        assert!(best.iter().all(|&ratio| ratio > 3.0), "{best:?}");
    }
}

#[test]
fn the_gmt_stays_behind_the_sprt_unless_the_most_signals_grow() {
    let model = gaussian();
    let ratios = [3.0, 6.0, 15.0, 100.0].map(|m| {
        let levels = Counts::classical(m, 1.0).levels();
        let [gmt, sprt] =
            [Recipe::Gmt, Recipe::Sprt].map(|it| ess_at_most(&model, &model.design(it, levels))[0]);
        gmt / sprt
    });
    println!("GMT over SPRT, u = 10: {ratios:.4?}");
    assert!(ratios.iter().all(|&ratio| ratio > 1.3), "{ratios:?}");
}
