//! Means in the data's units keep their levels at every sd, on raw data through the real screen.

use multistage::catalog::{AnyModel, AnyObservation, KeyedScreen, Problem};
use multistage::models::{Mean, Pair};
use multistage::prelude::*;
use multistage::rand::{RngExt, SeedableRng};
use multistage::rand_distr::StandardNormal;
use multistage::verify::Simulator;
use multistage::{Direction, Settings};

use super::support::{Rng, SIGMAS, depth, light_and_heavy, standard_error};

fn plan(options: &str) -> Plan {
    let request = format!(r#"{{"family": "mean", {options}}}"#);
    serde_json::from_str::<Problem>(&request).unwrap().design(&Settings::new()).unwrap().plan
}

/// The true means and sds, of the control and of the treatment.
type Truth = [(f64, f64); 2];

/// A finished screen of `streams` alike. Each round takes from none to twice what was asked for, and
/// the screen is saved and resumed after the second.
fn screened(plan: &Plan, truth: Truth, streams: u32) -> KeyedScreen<AnyModel> {
    let (model, mut rng) = (AnyModel::from_spec(plan.model()).unwrap(), Rng::seed_from_u64(7));
    let mut screen = KeyedScreen::new(plan.clone(), model.clone()).unwrap();
    (0..streams).for_each(|stream| screen.add(&stream.to_string()).unwrap());
    for round in 1.. {
        for (id, needs) in screen.requests() {
            for _ in 0..rng.random_range(0..=2 * needs) {
                let [control, treatment] =
                    truth.map(|(mean, sd)| mean + sd * rng.sample::<f64, _>(StandardNormal));
                let pair = AnyObservation::from(Pair { control, treatment });
                screen
                    .observe(&id, if plan.model().has_groups() { pair } else { treatment.into() })
                    .unwrap();
            }
        }
        if screen.is_done() {
            break;
        } else if round == 2 {
            screen = KeyedScreen::from_json(&screen.to_json().unwrap(), model.clone()).unwrap();
        }
    }
    screen
}

#[track_caller]
fn assert_rare(count: u64, streams: u32, level: f64) {
    let expected = level * f64::from(streams);
    assert!(
        count as f64 <= expected + 4.0 * expected.sqrt(),
        "{count} of {streams}, at a level of {level}"
    );
}

#[test]
fn both_levels_hold_at_every_sd_and_intervals_agree() {
    // The options, the control's mean, the treatment's at each hypothesis, and their sds in effects.
    let problems = [
        (r#""null": 0.8, "alt": 0.7"#, 0.0, [0.8, 0.7], [0.0, 1.0]),
        (
            r#""null": 1, "alt": 3, "center": 50, "two_sided": true, "stages": 3"#,
            0.0,
            [49.0, 47.0],
            [0.0, 1.0],
        ),
        (r#""alt": 2, "groups": 2, "pilot": 4"#, 1e6, [1e6, 1e6 + 2.0], [1.0, 0.1]),
        (r#""alt": "25%", "groups": 2, "two_sided": true"#, 10.0, [10.0, 8.0], [0.1, 1.0]),
        (
            r#""null": "-1%", "alt": "-5%", "paired": true, "stages": 2"#,
            100.0,
            [99.0, 95.0],
            [0.7, 0.7],
        ),
    ];
    for (options, control, means, sds) in problems {
        let plan = plan(&format!(r#"{options}, "alpha": 0.05, "beta": 0.1"#));
        let origin = if options.contains("center") { 50.0 } else { control };
        let shifts = means.map(|mean| {
            if options.contains('%') { 100.0 * (mean / control - 1.0) } else { mean - origin }
        });
        let effect = f64::abs(means[1] - means[0]);
        let heavy = [(0.3, 20_000), (10.0, 1_000), (100.0, 30)];
        for (scale, streams) in light_and_heavy([(0.01, 300), (1.0, 2_000), (3.0, 500)], heavy) {
            for truth in [0, 1] {
                let truths =
                    [(control, scale * effect * sds[0]), (means[truth], scale * effect * sds[1])];
                let screen = screened(&plan, truths, streams);
                let tally = screen.tally();
                assert_rare([tally.signals, tally.noise][truth], streams, [0.05, 0.1][truth]);
                assert!(
                    tally.undecided == 0 || options.contains('%') && scale > 3.0,
                    "{options} at {scale}"
                );
                let mut missed = 0;
                for ((_, status), own) in screen.statuses().zip(screen.estimates().unwrap()) {
                    let Some(own) = own.filter(|_| !status.undecided) else { continue };
                    let holds = |shift: f64| own.lower < shift && shift < own.upper;
                    let is_signal = status.decision == Decision::Signal;
                    assert!(
                        !holds(shifts[usize::from(!is_signal)])
                            || status.direction == Some(Direction::Up),
                        "{own:?}"
                    );
                    assert!(
                        own.lower <= own.estimate
                            && own.estimate <= own.upper
                            && is_signal == (own.p_value <= 0.05)
                    );
                    missed += u64::from(!holds(shifts[truth]));
                }
                // At a hypothesis, an interval is also wrong whenever the decision is.
                assert_rare(missed, streams, 0.025 + [0.05, 0.1][truth]);
            }
        }
    }
}

#[test]
fn intervals_cover_between_the_hypotheses_even_at_loose_levels() {
    for levels in [r#""alpha": 1e-3, "beta": 1e-2"#, r#""alpha": 0.3, "beta": 0.3"#] {
        let plan = plan(&format!(r#""alt": "10%", "groups": 2, "two_sided": true, {levels}"#));
        let streams = 1_500 * depth();
        let all = screened(&plan, [(50.0, 4.0), (52.0, 1.0)], streams).estimates().unwrap();
        let missed =
            all.iter().filter(|own| own.is_none_or(|own| own.lower > 4.0 || own.upper < 4.0));
        assert_rare(missed.count() as u64, streams, 0.05);
    }
}

#[test]
fn rounds_drawn_at_once_cost_what_raw_data_do_and_spend_their_levels() {
    let model = Mean::independent(0.0, 5.0).unwrap().in_percent().unwrap().sd(12.0).unwrap();
    let plan = Optimal::new().stages(3).design(&model, Levels::new(0.1, 0.1).unwrap()).unwrap();
    let seen = Simulator::new(&plan, &model).unwrap().runs(2_000).performance().unwrap().ess_null;
    let raw = screened(&plan, [(3.0, 0.36), (3.0, 0.36)], 2_000).tally().observations as f64 / 2e3;
    assert!(
        (raw - seen.value()).abs() < SIGMAS * 2f64.sqrt() * standard_error(seen),
        "{raw} {seen}"
    );

    for sd in [0.01, 1.0, 100.0] {
        let model = Mean::new(0.0, 1.0).unwrap().sd(sd).unwrap();
        let plan =
            Optimal::new().stages(4).design(&model, Levels::new(0.01, 0.02).unwrap()).unwrap();
        let seen = Simulator::new(&plan, &model).unwrap().runs(20_000).performance().unwrap();
        for (error, level) in [(seen.type_i, 0.01), (seen.type_ii, 0.02)] {
            assert_rare((2e4 * error.value()) as u64, 20_000, level);
            assert!(sd < 100.0 || error.value() > 0.5 * level, "{seen:?}");
        }
    }
}

#[test]
fn noise_costs_no_more_than_with_a_pilot_that_is_set_aside() {
    let table = [
        ((2.56e-6, 2.56e-4), 10, [46.7, 271.0, 1_785.0]),
        ((5e-4, 5e-3), 8, [29.4, 178.0, 1_169.0]),
    ];
    for ((alpha, beta), pilot, sizes) in table {
        for (sd, most) in [1.0, 3.0, 8.0].into_iter().zip(sizes) {
            let model = Mean::new(0.0, 1.0).unwrap().sd(sd).unwrap();
            let method = Optimal::new().stages(4).pilot(pilot).signal_share(0.01);
            let plan = method.design(&model, Levels::new(alpha, beta).unwrap()).unwrap();
            let evaluator = Evaluator::new(&plan, &model).unwrap();
            evaluator.check_levels().unwrap();
            let [null, alt] = evaluator.outcomes().unwrap();
            assert!(null.ess.value() < 0.95 * most, "{} at sd {sd}", null.ess);
            assert!([null, alt].iter().all(|own| own.accept[4] + own.reject[4] < 1e-3));
        }
    }
}

#[test]
fn a_stream_at_the_cap_is_undecided_and_never_passes_it() {
    let plan = plan(r#""alt": 1, "alpha": 1e-3, "beta": 1e-3, "max_samples": 50, "batch": 4"#);
    let screen = screened(&plan, [(0.0, 0.0), (0.5, 20.0)], 200);
    assert!(screen.tally().undecided > 195 && screen.tally().pending == 0);
    assert!(
        screen.statuses().all(|(_, status)| status.n == 50 || !status.undecided && status.n < 50)
    );
}
