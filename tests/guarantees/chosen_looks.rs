//! Plans at sizes that the user gives, and plans whose drops may be overruled.

use multistage::Stage;
use multistage::prelude::*;
use proptest::prelude::*;

use super::support::{assert_at_most, assert_meets, for_all, levels, recorded};

fn sizes(plan: &Plan) -> Vec<u64> {
    plan.stages().iter().map(|stage| stage.n).collect()
}

/// At the free optimum's own sizes nothing is lost, and at any others the levels hold.
fn assert_best<M: Model>(model: &M, levels: Levels, stretch: f64) {
    let free = Optimal::new().design(model, levels).unwrap();
    let same = Optimal::new().sizes(&sizes(&free)).design(model, levels).unwrap();
    assert_at_most(recorded(&same).ess(0.5), 1.003 * recorded(&free).ess(0.5));

    let last = (stretch * Fixed::new().solve(model, levels).unwrap().n as f64) as u64 + 6;
    let given = [last / 3, last / 2 + 1, last - 1, last];
    let plan = Optimal::new().sizes(&given).design(model, levels).unwrap();
    assert!(sizes(&plan).iter().all(|n| given.contains(n)), "{plan}");
    assert_meets(&Evaluator::new(&plan, model).unwrap().performance().unwrap(), levels);
    assert!(recorded(&plan).ess(0.5) < 0.8 * last as f64, "{plan}");
}

#[test]
fn given_sizes_get_the_best_thresholds() {
    for_all(1, 2, (levels(1.3..5.0), 1.1..2.5), |(levels, stretch)| {
        assert_best(&Normal::new(0.0, 0.4, 1.0).unwrap(), levels, stretch);
        assert_best(&Bernoulli::new(0.1, 0.35).unwrap(), levels, stretch);
        assert_best(&Exponential::new(2.0, 1.0).unwrap(), levels, stretch);
        assert_best(&StudentT::new(1.0, 0.0).unwrap(), levels, stretch);
    });
    let (model, levels) = (Normal::new(0.0, 1.0, 1.0).unwrap(), Levels::new(0.05, 0.05).unwrap());
    let too_few = Optimal::new().sizes(&[3, 6]).design(&model, levels).unwrap_err();
    assert!(too_few.to_string().contains("a last size of 11 works"), "{too_few}");
}

/// The exact chance of a false find with no early drop.
fn overruled<M: Model>(plan: &Plan, model: &M) -> f64 {
    let mut stages = plan.stages().to_vec();
    let last = stages.len() - 1;
    stages[..last].iter_mut().for_each(|stage| *stage = Stage::new(stage.n, None, stage.reject));
    let heedless = Plan::staged(model.spec(), plan.statistic(), stages).unwrap();
    Evaluator::new(&heedless, model).unwrap().performance().unwrap().type_i.value()
}

fn assert_non_binding<M: Model>(model: &M, levels: Levels, is_rare: bool) {
    let (method, alpha) = (
        Optimal::new().signal_share(if is_rare { 0.01 } else { 0.5 }),
        levels.alpha().probability(),
    );
    let [binding, plan] =
        [false, true].map(|flag| method.design(model, levels.non_binding(flag)).unwrap());
    assert_at_most(overruled(&plan, model), alpha);
    assert_meets(&recorded(&plan), levels);
    assert_at_most(recorded(&plan).ess(0.5), 1.2 * recorded(&binding).ess(0.5));
    let reread = Plan::from_json(&plan.to_json()).unwrap();
    assert!(
        reread.levels().unwrap().is_non_binding()
            && Evaluator::new(&reread, model).unwrap().check_levels().is_ok()
    );
    if overruled(&binding, model) > 1.001 * alpha {
        let edited =
            Plan::from_json(&binding.to_json().replacen('{', r#"{"non_binding": true,"#, 1))
                .unwrap();
        assert!(Evaluator::new(&edited, model).unwrap().check_levels().is_err());
    }
    assert_at_most(
        overruled(&Gmt::new().design(model, levels.non_binding(true)).unwrap(), model),
        alpha,
    );
}

#[test]
fn non_binding_plans_keep_alpha_when_drops_are_overruled() {
    for_all(2, 2, (levels(1.0..4.0), any::<bool>()), |(levels, is_rare)| {
        assert_non_binding(&Normal::new(0.0, 0.3, 1.0).unwrap(), levels, is_rare);
        assert_non_binding(&Poisson::new(2.0, 3.0).unwrap(), levels, is_rare);
        assert_non_binding(&StudentT::new(-1.0, 0.0).unwrap(), levels, is_rare);
    });
}
