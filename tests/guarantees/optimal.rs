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
    for (kinds, cases, most, digits) in
        [(Kind::CLOSED_FORM, 2, 4, 3.5), (Kind::NO_CLOSED_FORM, 1, 3, 2.0)]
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
    for_models(Kind::CLOSED_FORM, 3, constraints, |_, model, (levels, batch, room, early)| {
        let method = Optimal::new().batch(batch).early_reject(early);
        let single = model.optimize(method.stages(1), levels).unwrap();
        let cap = single.max_samples().unwrap() + room;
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
