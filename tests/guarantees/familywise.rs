//! From the errors of a whole screen to those of one stream.

use multistage::prelude::*;
use multistage::statrs::distribution::{Binomial, DiscreteCDF};
use multistage::theory::stream_level_bounds;
use multistage::verify::Simulator;
use multistage::{Level, Settings};
use proptest::prelude::*;

use crate::support::*;

fn at_least(errors: u64, streams: u64, each: f64) -> f64 {
    Binomial::new(each, streams).unwrap().sf(errors - 1)
}

fn problems() -> impl Strategy<Value = Familywise> {
    (0..100u64, 5..100u64, 0..1000u64, 1..5u64, 1..5u64).prop_map(
        |(least, more, rest, kappa, iota)| {
            let streams = Familywise::new(least + more + rest);
            streams.min_signals(least).max_signals(least + more).kappa(kappa).iota(iota)
        },
    )
}

#[test]
fn classical_stream_levels_are_sidaks_for_the_most_noise_and_the_most_signals() {
    let counts = (1..1_000_000_000u64, 0..1_000_000u64, 0..1_000_000u64);
    for_all(0, 200, (counts, levels(0.3..12.0)), |((noise, least, more), overall)| {
        let most = least + 1 + more.min(noise - 1);
        let problem = Familywise::new(noise + least).min_signals(least).max_signals(most);
        let found = lns(problem.calibrate(overall).unwrap());
        for ((found, overall), count) in found.into_iter().zip(lns(overall)).zip([noise, most]) {
            let expected = -((-overall.exp()).ln_1p() / count as f64).exp_m1();
            assert_close(found.exp(), expected, 1e-10);
        }
    });
}

#[test]
fn generalized_stream_levels_are_the_largest_that_keep_the_familywise_levels() {
    for_all(0, 200, (problems(), levels(0.3..6.0)), |(problem, overall)| {
        let [alpha, beta] = lns(problem.calibrate(overall).unwrap()).map(f64::exp);
        let ((kappa, iota), (least, most)) =
            (problem.error_counts(), problem.signal_range().into_inner());
        assert_close(
            at_least(kappa, problem.streams() - least, alpha),
            overall.alpha().probability(),
            1e-8,
        );
        assert_close(at_least(iota, most, beta), overall.beta().probability(), 1e-8);
    });
}

#[test]
fn generalized_stream_levels_are_within_the_papers_bounds() {
    for_all(
        0,
        300,
        (0.31..12.0, 0.0..1.0, 0.31..9.0),
        |(digits, power, level): (f64, f64, f64)| {
            let streams = 10f64.powf(digits) as u64;
            let (errors, level) = ((streams as f64 / 2.0).powf(power) as u64, 10f64.powf(-level));
            let problem = Familywise::new(streams).kappa(errors).iota(errors);
            let middle = (errors as f64 / streams as f64).ln() + level.ln() / errors as f64;
            for ln in lns(problem.levels(level, level).unwrap()) {
                assert!((middle - 1.0..=middle + 2.0).contains(&ln), "{ln} against {middle}");
            }
            let (low, high) = stream_level_bounds(Level::new(level).unwrap(), streams, errors);
            assert!((low - middle + 1.0).abs().max((high - middle - 2.0).abs()) < 1e-9);
        },
    );
}

#[test]
fn a_calibrated_plan_keeps_its_familywise_levels_for_every_number_of_signals() {
    for_models(
        Kind::CLOSED_FORM,
        3,
        (problems(), levels(1.0..3.0)),
        |_, model, (problem, overall)| {
            let each = recorded(&model.design(Recipe::Gmt, problem.calibrate(overall).unwrap()));
            let (kappa, iota) = problem.error_counts();
            for signals in problem.signal_range() {
                let (whole, noise) =
                    (problem.attained(&each, signals).unwrap(), problem.streams() - signals);
                assert_close(
                    whole.type_i.value(),
                    at_least(kappa, noise, each.type_i.value()),
                    1e-8,
                );
                assert_close(
                    whole.type_ii.value(),
                    at_least(iota, signals, each.type_ii.value()),
                    1e-8,
                );
                assert_at_most(whole.type_i.ln(), overall.alpha().ln());
                assert_at_most(whole.type_ii.ln(), overall.beta().ln());
                let streams = problem.streams() as f64;
                assert_close(
                    whole.observations.value(),
                    streams * each.ess(signals as f64 / streams),
                    1e-12,
                );
            }
        },
    );
}

fn assert_simulated_screens_keep(problem: Familywise) {
    const LEVEL: f64 = 0.2;
    let (model, screens) = (Poisson::new(3.0, 1.5).unwrap(), 600 * depth());
    let ((kappa, iota), count) = (problem.error_counts(), f64::from(screens));
    for recipe in Recipe::ALL {
        let plan = model.design(recipe, problem.levels(LEVEL, LEVEL).unwrap());
        for signals in problem.signal_range().step_by(10) {
            let mut seen = [0.0; 3];
            for seed in 0..screens {
                let simulator = Simulator::new(&plan, &model)
                    .unwrap()
                    .settings(Settings::new().seed(seed.into()));
                let run = simulator.screen(problem.streams(), signals).unwrap();
                assert_eq!(run.true_finds + run.misses, signals);
                seen[0] += f64::from(run.false_finds >= kappa) / count;
                seen[1] += f64::from(run.misses >= iota) / count;
                seen[2] += run.observations as f64 / count;
            }
            let exact = problem.attained(&recorded(&plan), signals).unwrap();
            for (seen, exact) in seen.into_iter().zip([exact.type_i.value(), exact.type_ii.value()])
            {
                // One more screen allows for the skew of a small count.
                let allowed = SIGMAS * (exact * (1.0 - exact) / count).sqrt() + 1.0 / count;
                assert!(
                    exact <= LEVEL && (seen - exact).abs() <= allowed,
                    "{recipe:?}: {seen} against {exact}"
                );
            }
            assert_close(seen[2], exact.observations.value(), 0.02);
        }
    }
}

#[test]
fn simulated_screens_keep_the_classical_familywise_levels() {
    assert_simulated_screens_keep(Familywise::new(50).min_signals(10).max_signals(30));
}

#[test]
fn simulated_screens_keep_the_generalized_familywise_levels() {
    assert_simulated_screens_keep(
        Familywise::new(50).min_signals(10).max_signals(30).kappa(3).iota(2),
    );
}

/// The levels of a plan file that claims 0.05 familywise, from these on each stream.
fn claimed(streams: u64, errors: u64, [ln_alpha, ln_beta]: [f64; 2]) -> Levels {
    let text = format!(
        r#"{{"format": 1, "model": {{"family": "custom", "name": ""}},
            "every_step": {{"accept": 0, "reject": 0}},
            "levels": {{"ln_alpha": {ln_alpha:e}, "ln_beta": {ln_beta:e}}},
            "familywise": {{"streams": {streams}, "min_signals": 0, "max_signals": {streams},
                "kappa": {errors}, "iota": {errors}, "alpha": 0.05, "beta": 0.05}}}}"#
    );
    Plan::from_json(&text).unwrap().levels().unwrap()
}

#[test]
fn the_slack_of_a_calibration_is_on_the_familywise_level() {
    let streams = 1_000_000;
    for errors in [1, 10, 100_000] {
        let each = |overall| {
            let problem = Familywise::new(streams).kappa(errors);
            problem.levels(overall, 0.5).unwrap().alpha().ln()
        };
        let (near, over) = (each(0.0502), each(0.0503));
        assert!(claimed(streams, errors, [near, near]).check_calibration().is_ok());
        assert!(claimed(streams, errors, [over, near]).check_calibration().is_err());
        assert!(claimed(streams, errors, [near, over]).check_calibration().is_err());
    }
}

#[test]
fn calibrated_levels_pass_their_own_check() {
    for streams in [1, 2, 1_000, 1_000_000_000, 1_000_000_000_000_000_u64] {
        for errors in [1, streams.div_ceil(1_000), streams.div_ceil(2), streams] {
            let problem = Familywise::new(streams).kappa(errors).iota(errors);
            for ln in [-1e-9, -3.0, -1e5] {
                let levels = problem.calibrate(Levels::from_ln(ln, ln).unwrap()).unwrap();
                assert!(levels.check_calibration().is_ok(), "{problem:?} at {ln}");
            }
        }
    }
}
