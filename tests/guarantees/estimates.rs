//! Estimates after stopping, against simulated raw data and the fixed-sample formulas.

use multistage::catalog::{AnyModel, Estimates, KeyedScreen};
use multistage::prelude::*;
use multistage::rand::SeedableRng;
use multistage::statrs::distribution::{Beta, ContinuousCDF, StudentsT};

use super::support::*;

/// The estimates of some of `streams` simulated streams, by their numbers.
fn screened(
    problem: Comparison,
    plan: &Plan,
    truth: f64,
    streams: impl Iterator<Item = u64>,
) -> Vec<(Decision, Estimates)> {
    let mut screen = KeyedScreen::<AnyModel>::new(plan.clone(), problem.model()).unwrap();
    for stream in streams {
        let (id, rng) = (stream.to_string(), &mut Rng::seed_from_u64(stream));
        while screen.observe(&id, problem.draw(truth, rng)).unwrap() == Decision::Pending {}
    }
    let decisions = screen.statuses().map(|(_, status)| status.decision);
    decisions.zip(screen.estimates().unwrap().into_iter().flatten()).collect()
}

#[test]
fn limits_cover_estimates_are_median_unbiased_and_p_values_agree_with_decisions() {
    const STREAMS: u64 = 6_000;
    let kinds = [Kind::Normal, Kind::T, Kind::Gamma, Kind::Poisson];
    for (kind, sides) in light_and_heavy(kinds, [Kind::Variance, Kind::Bernoulli])
        .flat_map(|kind| [(kind, 1), (kind, 2)])
    {
        for_all(kind as u64, 1, comparisons(kind, sides), |problem| {
            let plan = problem.model().design(Recipe::Optimal(3), Levels::new(0.05, 0.1).unwrap());
            let is_count = matches!(kind, Kind::Poisson | Kind::Bernoulli);
            for truth in [problem.case.null, problem.case.between(0.7)] {
                let all = screened(problem, &plan, truth, 0..STREAMS);
                // Counts can only be on the safe side of a chance.
                let has_chance = |chance: f64, event: &dyn Fn(&Estimates) -> bool| {
                    let seen =
                        all.iter().filter(|(_, own)| event(own)).count() as f64 / STREAMS as f64;
                    let excess =
                        (seen - chance) / (chance * (1.0 - chance) / STREAMS as f64).sqrt();
                    assert!(
                        excess < SIGMAS && (is_count || excess > -SIGMAS),
                        "{seen} for {chance} at {truth}\n{plan}"
                    );
                };
                has_chance(0.025, &|own| own.lower > truth);
                has_chance(0.025, &|own| own.upper < truth);
                has_chance(if is_count { 0.65 } else { 0.5 }, &|own| own.estimate > truth);
                for level in [0.01, 0.3].into_iter().filter(|_| truth == problem.case.null) {
                    has_chance(level, &|own| own.p_value <= level);
                }
                assert!(all.iter().all(
                    |(decision, own)| (*decision == Decision::Signal) == (own.p_value <= 0.05)
                ));

                // Among a few streams nothing is interpolated.
                for (few, many) in
                    screened(problem, &plan, truth, 0..6).iter().zip(&all).map(|(a, b)| (a.1, b.1))
                {
                    let gaps = [
                        few.lower - many.lower,
                        few.estimate - many.estimate,
                        few.upper - many.upper,
                    ];
                    assert!(
                        gaps.iter().all(|gap| gap.abs() < 5e-4 * (few.upper - few.lower)),
                        "{few:?} {many:?}"
                    );
                    assert_close(many.p_value, few.p_value, 1e-3);
                }
            }
        });
    }
}

fn of_one_round<M: Model<Observation = f64>>(
    model: M,
    streams: &[&[f64]],
) -> Vec<Option<Estimates>> {
    let plan = model.staged(vec![multistage::Stage::last(streams[0].len() as u64, 0.0)]);
    let mut screen = KeyedScreen::new(plan, model).unwrap();
    for (id, values) in streams.iter().enumerate() {
        values.iter().for_each(|&x| _ = screen.observe(&id.to_string(), x).unwrap());
    }
    screen.estimates().unwrap()
}

#[test]
fn one_round_gives_the_textbook_figures() {
    let own =
        of_one_round(Normal::new(10.0, 7.0, 2.0).unwrap(), &[&[6.0, 9.0, 7.0, 10.0]])[0].unwrap();
    for (found, expected) in
        [(own.mean, 8.0), (own.estimate, 8.0), (own.upper, 9.959_964), (own.p_value, 0.022_750_13)]
    {
        assert_close(found, expected, 1e-6);
    }

    // Clopper and Pearson's interval.
    let flips = [1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0];
    let all = of_one_round(Bernoulli::new(0.1, 0.5).unwrap(), &[&flips, &[0.0; 10]]);
    let (own, none) = (all[0].unwrap(), all[1].unwrap());
    assert_close(Beta::new(3.0, 8.0).unwrap().cdf(own.lower), 0.025, 1e-3);
    assert_close(Beta::new(4.0, 7.0).unwrap().cdf(own.upper), 0.975, 1e-4);
    assert_eq!((none.lower, none.estimate, none.p_value), (0.0, 0.0, 1.0));
    assert_close(none.upper, 1.0 - 0.025_f64.powf(0.1), 1e-4);

    let all = of_one_round(
        StudentT::new(1.0, 1.0).unwrap(),
        &[&[2.0, 3.0, 7.0], &[3.0, 4.0, 5.0], &[1.0]],
    );
    let p_values = [3.0 / (7.0_f64 / 3.0).sqrt(), 27.0_f64.sqrt()]
        .map(|t| StudentsT::new(0.0, 1.0, 2.0).unwrap().sf(t));
    let (weak, strong) = (all[0].unwrap(), all[1].unwrap());
    let expected = [
        (weak.mean, 4.0),
        (weak.p_value, p_values[0]),
        (weak.q_value, 1.5 * p_values[0]),
        (strong.q_value, 3.0 * p_values[1]),
    ];
    expected.into_iter().for_each(|(found, expected)| assert_close(found, expected, 1e-6));
    assert!(all[2].is_none());
}
