//! Algebraic laws: symmetries, equivalences and round trips.

use multistage::prelude::*;
use multistage::{Level, Stage};
use quickcheck::{Gen, QuickCheck, Testable};

use crate::support::*;

fn holds(cases: u32, law: impl Testable) {
    let cases = u64::from(cases * depth());
    let seeded = QuickCheck::new().rng(Gen::from_size_and_seed(30, 0));
    seeded.tests(cases).max_tests(cases).quickcheck(law);
}

/// Spreads the generated whole numbers from `low` to `high`.
fn spread(raw: u16, low: f64, high: f64) -> f64 {
    low + (high - low) * f64::from(raw) / f64::from(u16::MAX)
}

fn levels_from((a, b): (u16, u16)) -> Levels {
    ln_levels(-spread(a, 1.5, 25.0), -spread(b, 1.7, 24.0))
}

fn sizes(model: multistage::Result<impl Subject>, recipe: Recipe, levels: Levels) -> Vec<u64> {
    let plan = model.unwrap().design(recipe, levels);
    plan.stages().iter().map(|stage| stage.n).collect()
}

#[test]
fn swapping_the_hypotheses_and_the_levels_keeps_the_stage_sizes() {
    fn law(alt: u16, raw: (u16, u16)) -> bool {
        let (alt, levels) = (spread(alt, 1.5, 4.0), levels_from(raw));
        let swapped = Levels::of(levels.beta(), levels.alpha());
        [Recipe::Fixed, Recipe::ThreeStage, Recipe::Gmt].into_iter().all(|recipe| {
            sizes(Exponential::new(1.0, alt), recipe, levels)
                == sizes(Exponential::new(alt, 1.0), recipe, swapped)
                && sizes(Poisson::new(1.0, alt), recipe, levels)
                    == sizes(Poisson::new(alt, 1.0), recipe, swapped)
        })
    }
    holds(20, law as fn(_, _) -> _);
}

#[test]
fn the_origin_unit_and_direction_of_normal_data_do_not_matter() {
    fn law(origin: i16, unit: u16, down: bool, raw: (u16, u16)) -> bool {
        let (origin, sd, levels) =
            (f64::from(origin), spread(unit, -5.0, 9.0).exp(), levels_from(raw));
        let alt = origin + if down { -sd } else { sd };
        sizes(Normal::new(origin, alt, sd), Recipe::Gmt, levels)
            == sizes(Ok(gaussian()), Recipe::Gmt, levels)
    }
    holds(100, law as fn(_, _, _, _) -> _);
}

#[test]
fn counting_failures_is_the_same_as_counting_successes() {
    fn law(null: u16, alt: u16, raw: (u16, u16)) -> bool {
        let (null, alt, levels) =
            (spread(null, 0.02, 0.3), spread(alt, 0.45, 0.9), levels_from(raw));
        sizes(Bernoulli::new(null, alt), Recipe::Gmt, levels)
            == sizes(Bernoulli::new(1.0 - null, 1.0 - alt), Recipe::Gmt, levels)
    }
    holds(40, law as fn(_, _, _) -> _);
}

#[test]
fn one_problem_stated_in_two_families_has_one_size() {
    fn law(alt: u16, raw: (u16, u16)) -> bool {
        let (alt, levels) = (spread(alt, 0.5, 0.9), levels_from(raw));
        let n = |model: &dyn Subject| model.solve(levels).n;
        n(&Exponential::new(0.2, alt).unwrap()) == n(&Gamma::new(0.2, alt, 1.0).unwrap())
            && n(&Variance::new(0.2, alt, 7.0).unwrap()) == n(&Gamma::new(0.2, alt, 0.5).unwrap())
            && n(&Bernoulli::new(0.2, alt).unwrap())
                == n(&Categorical::new(&[0.8, 0.2], &[1.0 - alt, alt]).unwrap())
    }
    holds(30, law as fn(_, _) -> _);
}

#[test]
fn the_llr_of_independent_data_adds_over_parts_in_any_order() {
    fn law(first: Vec<u8>, second: Vec<u8>) -> bool {
        let model = Poisson::new(3.0, 2.0).unwrap();
        let llr = |counts: &[u8]| {
            model.llr_of(&counts.iter().copied().map(f64::from).collect::<Vec<_>>())
        };
        (llr(&first) + llr(&second) - llr(&[second, first].concat())).abs() < 1e-9
    }
    holds(200, law as fn(_, _) -> _);
}

#[test]
fn the_t_models_llr_is_free_of_the_datas_scale() {
    fn law(data: Vec<i16>, scale: u16) -> bool {
        let model = StudentT::new(0.7, 0.0).unwrap();
        let llr = |scale: f64| {
            model.llr_of(&data.iter().map(|&x| scale * f64::from(x)).collect::<Vec<_>>())
        };
        (llr(1.0) - llr(spread(scale, -200.0, 200.0).exp())).abs() < 1e-9
    }
    holds(200, law as fn(_, _) -> _);
}

#[test]
fn more_streams_tighten_a_level_and_more_tolerated_errors_loosen_it() {
    fn law(streams: u32, kappa: u8) -> bool {
        let (streams, kappa) = (u64::from(streams) + 300, u64::from(kappa) + 1);
        let alpha = |streams, kappa| {
            Familywise::new(streams).kappa(kappa).levels(0.05, 0.05).unwrap().alpha()
        };
        alpha(2 * streams, kappa) < alpha(streams, kappa)
            && alpha(streams, kappa) < alpha(streams, kappa + 1)
    }
    holds(200, law as fn(_, _) -> _);
}

#[test]
fn a_level_of_any_size_is_read_and_printed_as_written() {
    fn law(digit: u8, exponent: u16) -> bool {
        let (digit, exponent) = (1 + digit % 9, u32::from(exponent) + 6);
        let level: Level = format!("{digit}e-{exponent}").parse().unwrap();
        let ln = f64::from(digit).ln() - f64::from(exponent) * 10f64.ln();
        let reread: Level = level.to_string().parse().unwrap();
        (level.ln() - ln).abs() < 1e-9 && (reread.ln() - ln).abs() < 1e-9
    }
    holds(200, law as fn(_, _) -> _);
}

#[test]
fn a_hand_written_plan_survives_its_file() {
    fn law(early: Vec<(u16, Option<i32>, Option<u32>)>, last: i32) -> bool {
        let (mut stages, mut n) = (Vec::new(), 0);
        for (more, accept, reject) in early {
            n += u64::from(more) + 1;
            let accept = accept.map(|raw| -f64::from(raw).abs() / 7.0);
            stages.push(Stage::new(n, accept, reject.map(|raw| f64::from(raw) / 3e9)));
        }
        stages.push(Stage::last(n + 1, f64::from(last) / 11.0));
        let plan = gaussian().staged(stages);
        Plan::from_json(&plan.to_json()) == Ok(plan)
    }
    holds(200, law as fn(_, _) -> _);
}

#[test]
fn a_designed_plan_survives_its_file() {
    let screen = Familywise::new(5_000).min_signals(3).max_signals(40).kappa(2).iota(3);
    for_models(Kind::CLOSED_FORM, 1, levels(1.0..3.0), |_, model, overall| {
        let problems = [overall, screen.calibrate(overall).unwrap()];
        let plans = Recipe::usual().zip(problems.into_iter().cycle());
        for (recipe, levels) in plans.chain([(Recipe::Fixed, ln_levels(-5e3, -1.0))]) {
            let plan = model.design(recipe, levels);
            let reread = Plan::from_json(&plan.to_json()).unwrap();
            assert_eq!(reread.to_json(), plan.to_json());
            assert_eq!((reread.model(), reread.levels()), (plan.model(), plan.levels()));
            assert_eq!(model.evaluate(&reread), model.evaluate(&plan));
        }
    });
}

#[test]
fn some_stream_can_stop_in_every_round_of_a_plan_for_counts_or_scales() {
    let recipes = [Recipe::ThreeStage, Recipe::Gmt, Recipe::ModSt(5), Recipe::Optimal(3)];
    let cases = if is_deep() { 25 } else { 6 };
    for_all(7, cases, (0.01..0.99, 0.3..0.99, levels(0.5..4.0)), |(low, gap, levels)| {
        let (low, high): (f64, f64) = (low, low + gap * (1.0 - low));
        let [noise, signal] = if gap < 0.7 { [low, high] } else { [high, low] };
        fn check(model: impl Model<Observation = f64>, recipe: Recipe, levels: Levels) {
            let plan = model.design(recipe, levels);
            let [null, alt] = Evaluator::new(&plan, &model).unwrap().outcomes().unwrap();
            let stops = |k: usize| null.accept[k] + null.reject[k] + alt.accept[k] + alt.reject[k];
            assert!((0..plan.stages().len()).all(|k| stops(k) > 0.0), "{plan}");
        }
        for recipe in recipes.into_iter().filter(|_| high - low > 0.15) {
            check(Bernoulli::new(noise, signal).unwrap(), recipe, levels);
            check(Poisson::new(9.0 * noise, 9.0 * signal).unwrap(), recipe, levels);
            check(Exponential::new(noise.powi(4), signal.powi(4)).unwrap(), recipe, levels);
        }
    });
}
