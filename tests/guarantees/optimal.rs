//! The optimal method beats the others and keeps its constraints.

use multistage::Error;
use multistage::prelude::*;
use proptest::prelude::*;

use crate::support::*;

/// Requires `better` to cost no more than `other`, but for noise in simulated sizes.
#[track_caller]
fn assert_no_worse(better: &Plan, other: &Plan, share: f64) {
    let [better, other] = [better, other].map(recorded);
    let noise = |of: multistage::Performance| {
        (1.0 - share) * standard_error(of.ess_null) + share * standard_error(of.ess_alt)
    };
    assert_at_most(
        better.ess(share),
        other.ess(share) + SIGMAS * noise(better).hypot(noise(other)),
    );
}

#[test]
fn it_is_never_worse_than_the_fixed_test_or_itself_with_fewer_stages() {
    let (light, heavy) = Kind::NO_CLOSED_FORM.split_at(1);
    for (kinds, cases, most, digits) in
        light_and_heavy([(Kind::CLOSED_FORM, 2, 4, 3.5), (light, 1, 3, 2.0)], [(heavy, 1, 3, 2.0)])
    {
        for_models(kinds, cases, (levels(1.0..digits), 0.0..=1.0), |_, model, (levels, share)| {
            let mut rival = model.design(Recipe::Fixed, levels);
            for stages in 2..=most {
                let plan = model
                    .optimize(Optimal::new().stages(stages).signal_share(share), levels)
                    .unwrap();
                assert!(plan.stages().len() <= stages);
                assert_meets(&recorded(&plan), levels);
                assert_no_worse(&plan, &rival, share);
                rival = plan;
            }
            let gmt = model.design(Recipe::Gmt, levels);
            if gmt.stages().len() <= most {
                assert_no_worse(&rival, &gmt, share);
            }
        });
    }
}

#[test]
fn it_is_never_worse_than_another_method_with_as_many_stages() {
    for_models(Kind::CLOSED_FORM, 1, (levels(2.0..6.0), 0.0..=1.0), |_, model, (levels, share)| {
        for recipe in [Recipe::Gmt, Recipe::ThreeStage, Recipe::ModSt(2)] {
            let rival = model.design(recipe, levels);
            let method = Optimal::new().stages(rival.stages().len()).signal_share(share);
            assert_no_worse(&model.optimize(method, levels).unwrap(), &rival, share);
        }
    });
}

#[test]
fn it_keeps_its_cap_its_batches_and_a_ban_on_early_finds() {
    let constraints = (levels(1.0..5.0), 1..6u64, 0..10u64, any::<bool>());
    for_models(Kind::CLOSED_FORM, 3, constraints, |_, model, (levels, batch, extra, early)| {
        let method = Optimal::new().batch(batch).early_reject(early);
        let single = model.optimize(method.stages(1), levels).unwrap();
        let cap = single.max_samples().unwrap() + extra;
        let plan = model.optimize(method.max_samples(cap), levels).unwrap();
        let (last, before) = plan.stages().split_last().unwrap();
        assert!(last.n <= cap && plan.stages().iter().all(|stage| stage.n % batch == 0));
        assert!(early || before.iter().all(|stage| stage.reject.is_none()));
        assert_meets(&model.evaluate(&plan), levels);
        assert_no_worse(&plan, &single, 0.5);
    });
}

#[test]
fn a_cap_that_is_too_low_is_refused_with_one_that_works() {
    for_models(Kind::CLOSED_FORM, 2, levels(2.0..5.0), |_, model, levels| {
        let capped = |cap| model.optimize(Optimal::new().stages(2).max_samples(cap), levels);
        let refusal = capped(model.solve(levels).n / 2);
        let Err(Error::CapTooLow { works, .. }) = refusal else {
            panic!("{refusal:?}");
        };
        assert!(capped(works).unwrap().max_samples() <= Some(works));
    });
}

#[test]
fn each_plan_is_the_shorter_under_the_hypothesis_that_it_was_made_for() {
    for_models(Kind::CONTINUOUS, 1, levels(3.0..8.0), |_, model, levels| {
        let [noise, signal] = [0.0, 1.0].map(|share| {
            let method = Optimal::new().stages(2).signal_share(share);
            recorded(&model.optimize(method, levels).unwrap())
        });
        assert!(noise.ess(0.0) <= signal.ess(0.0) && signal.ess(1.0) <= noise.ess(1.0));
        assert_ne!(noise, signal);
    });
}

/// Requires each of the rising `caps`, and then none, to cost at most 0.2% more than any before it.
#[track_caller]
fn assert_looser_caps_cost_no_more(
    design: impl Fn(Optimal) -> Plan,
    method: Optimal,
    caps: &[u64],
) {
    let mut least = f64::INFINITY;
    for method in caps.iter().map(|&cap| method.max_samples(cap)).chain([method]) {
        let plan = design(method);
        let cost = recorded(&plan).ess(0.5);
        assert_meets(&recorded(&plan), plan.levels().unwrap());
        assert!(cost <= 1.002 * least, "{method:?} costs {cost}, and a tighter cap {least}");
        least = least.min(cost);
    }
}

#[test]
fn a_cap_near_the_fixed_size_still_gets_every_stage() {
    let (model, levels) = (Bernoulli::new(0.5, 0.55).unwrap(), Levels::new(0.05, 0.05).unwrap());
    let design = |method: Optimal| method.design(&model, levels).unwrap();
    let method = Optimal::new().stages(5);
    let plan = design(method.max_samples(1085));
    // A plan under this cap with looks added at 1000, 1030 and 1060 costs 871.5.
    assert!(plan.stages().len() == 5 && recorded(&plan).ess(0.5) < 871.5);
    assert_looser_caps_cost_no_more(design, method, &[1080, 1085]);
}

#[test]
fn a_looser_cap_costs_no_more() {
    let constraints = (levels(1.0..2.5), 2..4usize, 1..4u64, any::<bool>());
    for_models(Kind::CLOSED_FORM, 1, constraints, |_, model, (levels, stages, batch, early)| {
        let method = Optimal::new().stages(stages).batch(batch).early_reject(early);
        let single = model.optimize(method.stages(1), levels).unwrap().max_samples().unwrap();
        let caps = [single, single + batch, single + batch + single / 8];
        assert_looser_caps_cost_no_more(
            |method| model.optimize(method, levels).unwrap(),
            method,
            &caps,
        );
    });
}

#[test]
fn a_looser_cap_costs_no_more_where_prices_are_hard_to_tune() {
    let (model, levels) =
        (Normal::new(0.0, 0.1768, 1.0).unwrap(), Levels::new(0.025, 0.2).unwrap());
    let method = Optimal::new().stages(5).batch(5).early_reject(false);
    assert_looser_caps_cost_no_more(
        |method| method.design(&model, levels).unwrap(),
        method,
        &[280, 285],
    );
}

#[test]
fn a_looser_cap_costs_no_more_for_large_counts() {
    let (model, levels) = (Poisson::new(10.0, 9.801).unwrap(), Levels::new(0.1, 0.05).unwrap());
    let method = Optimal::new().stages(6).batch(2);
    assert_looser_caps_cost_no_more(
        |method| method.design(&model, levels).unwrap(),
        method,
        &[2142, 2144, 3518],
    );
}

#[test]
fn a_looser_cap_costs_no_more_where_the_last_stage_must_be_short() {
    let two = Optimal::new().stages(2);
    for ((null, alt), (alpha, beta), method, caps) in [
        ((0.5, 0.5507), (0.01, 0.2), Optimal::new().early_reject(false), [975, 977]),
        ((0.7, 0.733), (1e-5, 0.2), two, [4900, 4902]),
        ((0.05, 0.05191), (0.01, 0.2), two.batch(10), [132_680, 132_700]),
    ] {
        let (model, levels) =
            (Bernoulli::new(null, alt).unwrap(), Levels::new(alpha, beta).unwrap());
        assert_looser_caps_cost_no_more(
            |method| method.design(&model, levels).unwrap(),
            method,
            &caps,
        );
    }
}

#[test]
fn the_cap_offered_for_counts_is_the_least_that_works() {
    let (model, levels) = (Bernoulli::new(0.2, 0.4).unwrap(), Levels::new(0.05, 0.2).unwrap());
    // Simon's minimax design has 33, and stopping early to reject saves one more.
    for (early, least) in [(false, 33), (true, 32)] {
        let method = Optimal::new().stages(2).early_reject(early);
        let capped = |cap| method.max_samples(cap).design(&model, levels);
        for cap in [20, least - 1] {
            assert!(matches!(capped(cap), Err(Error::CapTooLow { works, .. }) if works == least));
        }
        assert_meets(&recorded(&capped(least).unwrap()), levels);
    }
}
