//! The SPRT with thresholds that spend the levels, and with a cap.

use multistage::models::Bounded;
use multistage::prelude::*;
use multistage::{Error, Totals};

use crate::support::*;

#[test]
fn it_spends_both_levels_and_beats_walds_test_and_every_number_of_rounds() {
    let kinds = if is_deep() { Kind::CONTINUOUS } else { &Kind::CONTINUOUS[..2] };
    for_models(kinds, 1, levels(1.0..9.0), |_, model, levels| {
        let cost = |plan: &Plan| recorded(plan).ess(0.5);
        let [open, capped] = [None, Some(2)].map(|cap| model.design(Recipe::Tight(cap), levels));
        for plan in [&open, &capped] {
            assert_meets(&model.evaluate(plan), levels);
            let errors = figures(&recorded(plan)).into_iter().zip(lns(levels));
            errors.for_each(|(error, ln_level)| assert_close(error.value(), ln_level.exp(), 1e-3));
        }
        assert!(capped.max_samples().unwrap() <= 2 * model.solve(levels).n);
        assert!(cost(&open) < cost(&model.design(Recipe::Sprt, levels)));
        // By Wald and Wolfowitz no test at all does better, so neither may any bound.
        assert!(cost(&open) <= cost(&capped) * (1.0 + 1e-4));
        assert!(cost(&open) <= 1.001 * model.bound(Adaptive::new().stages(4), levels).unwrap());
    });
}

#[test]
fn on_counts_neither_threshold_can_move_in() {
    for_models(&[Kind::Bernoulli, Kind::Poisson], 2, levels(1.0..5.0), |_, model, levels| {
        let plan = model.design(Recipe::Tight(None), levels);
        let (accept, reject) = plan.every_step().unwrap();
        for (accept, reject) in [(accept + 0.02, reject), (accept, reject - 0.02)] {
            let moved =
                model.evaluate(&Plan::sequential(plan.model().clone(), accept, reject).unwrap());
            let misses =
                figures(&moved).into_iter().zip(lns(levels)).any(|(error, ln)| error.ln() > ln);
            assert!(misses || moved.ess(0.5) > recorded(&plan).ess(0.5) * (1.0 - 1e-8), "{plan}");
        }
    });
}

#[test]
fn a_cap_that_leaves_almost_none_of_the_levels_still_saves() {
    let levels = Levels::new(0.05, 0.05).unwrap();
    // The fixed-sample test needs 39.9995 observations.
    let model = Normal::new(0.0, 2.0 * 1.644_853_627 / 39.9995_f64.sqrt(), 1.0).unwrap();
    let plan = Sprt::new().tight(true).max_samples(40).design(&model, levels).unwrap();
    assert_meets(&model.evaluate(&plan), levels);
    assert!(recorded(&plan).ess(0.5) < 37.0, "{plan}");
}

#[test]
fn what_would_break_its_guarantee_is_refused() {
    let (model, levels) = (Normal::new(0.0, 1.0, 1.0).unwrap(), Levels::new(0.05, 0.05).unwrap());
    let tight = Sprt::new().tight(true);
    let too_low = tight.max_samples(10).design(&model, levels);
    assert!(matches!(too_low, Err(Error::CapTooLow { works: 11, .. })));
    assert!(matches!(
        Sprt::new().max_samples(20).design(&model, levels),
        Err(Error::Invalid { .. })
    ));
    let bounded = tight.design(&Bounded::new(0.5, 0.7, [0.0, 1.0]).unwrap(), levels);
    assert!(matches!(bounded, Err(Error::Unsupported(_))));

    // Totals skip looks, which only Wald's thresholds allow.
    for (method, is_allowed) in [(Sprt::new(), true), (tight, false)] {
        let mut screen = Screen::new(&method.design(&model, levels).unwrap(), &model, 1).unwrap();
        assert_eq!(screen.observe_totals(0, &[Totals::new(3, 1.0).unwrap()]).is_ok(), is_allowed);
    }
}
