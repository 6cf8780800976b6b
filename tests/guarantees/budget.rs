//! Design from a budget, with no alternative in mind.

use multistage::prelude::*;
use multistage::{Budget, Result};
use proptest::prelude::*;

use crate::support::*;

#[test]
fn the_plan_fits_the_budget_and_a_nearer_alternative_does_not() {
    fn check<M: Model>(method: impl Method, model: impl Fn(f64) -> Result<M>) {
        for_all(0, 4, (15.0..200.0, any::<bool>(), levels(1.0..6.0)), |(budget, below, levels)| {
            let (alt, plan) =
                Budget::new(budget).below(below).design(&method, 2.0, &model, levels).unwrap();
            assert_eq!((alt < 2.0, plan.budget()), (below, Some(budget)));
            assert_meets(&recorded(&plan), levels);
            assert!(recorded(&plan).ess(0.0) <= budget);
            // Whole stage sizes make the cost uneven, so the step is not a tiny one.
            let nearer = method.design(&model(2.0 + 0.95 * (alt - 2.0)).unwrap(), levels).unwrap();
            assert!(recorded(&nearer).ess(0.0) > budget);
        });
    }
    check(Gmt::new(), |alt| Normal::new(2.0, alt, 3.0));
    check(Fixed::new(), |alt| Exponential::new(2.0, alt));
    check(ModSt::new().stages(2), |alt| Poisson::new(2.0, alt));
}

#[test]
fn the_budget_holds_across_the_whole_null() {
    let (levels, model) = (Levels::new(1e-6, 0.01).unwrap(), |alt| Normal::new(0.0, alt, 1.0));
    let (alt, plan) = Budget::new(30.0).design(&Gmt::new(), 0.0, model, levels).unwrap();
    let model = model(alt).unwrap();
    for mean in [0.0, -0.01, -0.3, -3.0] {
        assert!(Evaluator::new(&plan, &model).unwrap().at(&mean).unwrap().ess.value() <= 30.0);
    }
}
