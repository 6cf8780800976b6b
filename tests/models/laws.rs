//! The general laws against closed forms and against listing every path.

use multistage::prelude::*;
use multistage::rand::RngExt;
use multistage::statrs::distribution as statrs;
use multistage::theory::Rates;
use multistage::{Guarantee, Stage, Statistic};

use super::weibull::WeibullShape;
use super::{cost, sizes, two_state_chain};

/// The plans for `pair` are exact, hold by the closed form of the same problem, and cost at most 2% more.
fn matches_closed_form(pair: &impl Model, closed: &impl Model) {
    let levels = Levels::new(1e-12, 1e-3).unwrap();
    let designs = |method: &dyn Fn(bool) -> multistage::Result<Plan>| {
        let (plan, best) = (method(true).unwrap(), method(false).unwrap());
        assert_eq!(plan.guarantee(), Some(Guarantee::Exact));
        let twin = Plan::staged(closed.spec(), plan.statistic(), plan.stages().to_vec()).unwrap();
        let (truth, claimed) = (
            Evaluator::new(&twin, closed).unwrap().performance().unwrap(),
            plan.performance().unwrap(),
        );
        assert!(
            truth.type_i.value() <= claimed.type_i.value() && claimed.type_i.value() <= 1e-12,
            "{truth:?}\n{plan}"
        );
        assert!(
            truth.type_ii.value() <= claimed.type_ii.value() && claimed.type_ii.value() <= 1e-3,
            "{truth:?}\n{plan}"
        );
        assert!(
            (truth.ess(0.5) / cost(&plan) - 1.0).abs() < 0.005
                && truth.ess(0.5) < 1.02 * cost(&best),
            "{plan}\n{best}"
        );
    };
    designs(&|own| {
        if own { Gmt::new().design(pair, levels) } else { Gmt::new().design(closed, levels) }
    });
    designs(&|own| {
        if own {
            ModSt::new().stages(2).design(pair, levels)
        } else {
            ModSt::new().stages(2).design(closed, levels)
        }
    });
}

#[test]
fn an_integrated_pair_matches_its_closed_form() {
    let normal = |mean| statrs::Normal::new(mean, 1.0).unwrap();
    matches_closed_form(
        &IidPair::continuous(normal(0.0), normal(0.7)).unwrap(),
        &Normal::new(0.0, 0.7, 1.0).unwrap(),
    );
    let exponential = |mean: f64| statrs::Exp::new(1.0 / mean).unwrap();
    matches_closed_form(
        &IidPair::continuous(exponential(2.0), exponential(1.0)).unwrap(),
        &Exponential::new(2.0, 1.0).unwrap(),
    );
}

#[test]
fn a_summed_pair_has_the_size_of_its_closed_form() {
    let (poisson, levels) =
        (|rate| statrs::Poisson::new(rate).unwrap(), Levels::new(1e-6, 1e-6).unwrap());
    let found = Fixed::new()
        .solve(&IidPair::discrete(poisson(1.0), poisson(2.0)).unwrap(), levels)
        .unwrap();
    assert_eq!(found.n, Fixed::new().solve(&Poisson::new(1.0, 2.0).unwrap(), levels).unwrap().n);
}

#[test]
fn two_categories_are_a_bernoulli_model() {
    let levels = Levels::new(1e-8, 0.02).unwrap();
    let plan =
        Gmt::new().design(&Categorical::new(&[0.9, 0.1], &[0.7, 0.3]).unwrap(), levels).unwrap();
    assert_eq!(
        sizes(&plan),
        sizes(&Gmt::new().design(&Bernoulli::new(0.1, 0.3).unwrap(), levels).unwrap())
    );
}

#[test]
fn a_pair_that_mixes_an_atom_with_a_density_has_the_right_divergence() {
    // Exponential lifetimes of rate 1 or 2, censored at 1.
    let rate = |truth: Hypothesis| truth.pick(1.0_f64, 2.0);
    let ln_density = move |truth, &x: &f64| match x {
        1.0 => -rate(truth),
        0.0..1.0 => rate(truth).ln() - rate(truth) * x,
        _ => f64::NEG_INFINITY,
    };
    let pair = || {
        IidPair::new(ln_density, move |truth, rng| {
            (-rng.random::<f64>().ln() / rate(truth)).min(1.0)
        })
    };
    assert!(pair().integrated(&[]).is_err());
    let model = pair().integrated(&[1.0]).unwrap();
    let expected = (1.0 - (-1.0_f64).exp()) * (1.0 - std::f64::consts::LN_2);
    assert!((Rates::of(&model).unwrap().null_divergence() / expected - 1.0).abs() < 1e-8);
}

#[test]
fn rates_are_estimated_to_a_few_percent_without_a_cumulant_function() {
    let weibull = |shape| statrs::Weibull::new(shape, 1.0).unwrap();
    let (known, sampled) = (
        IidPair::continuous(weibull(1.0), weibull(1.5)).unwrap(),
        WeibullShape { null: 1.0, alt: 1.5 },
    );
    let (exact, estimated) = (Rates::of(&known).unwrap(), Rates::of(&sampled).unwrap());
    assert!(exact.is_exact() && !estimated.is_exact());
    for rate in [Rates::null_divergence, Rates::alt_divergence, Rates::chernoff_information] {
        assert!((rate(&estimated) / rate(&exact) - 1.0).abs() < 0.06, "{estimated:?} {exact:?}");
    }
}

/// Both errors of `plan`, by feeding every sequence of `labels` values through the monitor.
pub fn errors_by_listing<M: Model<Observation = f64>>(
    monitor: &Monitor<'_, M>,
    last: Option<usize>,
    chances: &dyn Fn(Option<usize>, usize) -> [f64; 2],
    labels: usize,
) -> [f64; 2] {
    match monitor.status().decision {
        Decision::Signal => [1.0, 0.0],
        Decision::Noise => [0.0, 1.0],
        Decision::Pending => (0..labels).fold([0.0; 2], |sums, label| {
            let mut next = monitor.clone();
            if next.observe_number(label).is_err() {
                return sums;
            }
            let (errors, chances) =
                (errors_by_listing(&next, Some(label), chances, labels), chances(last, label));
            [0, 1].map(|truth| sums[truth] + chances[truth] * errors[truth])
        }),
    }
}

#[test]
fn categorical_performance_equals_a_listing_of_every_path() {
    let (null, alt) = ([0.2, 0.5, 0.3], [0.6, 0.3, 0.1]);
    let model = Categorical::new(&null, &alt).unwrap();
    let plan = Plan::staged(
        model.spec(),
        Statistic::Llr,
        vec![Stage::new(4, Some(-2.0), Some(3.0)), Stage::last(10, 0.4)],
    )
    .unwrap();
    let listed = errors_by_listing(
        &Monitor::new(&plan, &model).unwrap(),
        None,
        &|_, label| [null[label], alt[label]],
        3,
    );
    let computed = Evaluator::new(&plan, &model).unwrap().performance().unwrap();
    assert!(
        (computed.type_i.value() / listed[0] - 1.0).abs() < 1e-10
            && (computed.type_ii.value() / listed[1] - 1.0).abs() < 1e-10
    );
}

#[test]
fn markov_tails_bound_a_listing_of_every_path_from_just_above() {
    let model = two_state_chain();
    let chains = [model.parameter(0.0).unwrap(), model.parameter(1.0).unwrap()];
    let chances = |last: Option<usize>, next: usize| {
        [0, 1].map(|h| last.map_or(chains[h].stationary(), |last| &chains[h].rows()[last])[next])
    };
    for (n, threshold) in [(1, 0.0), (2, -0.5), (6, 1.3), (14, 0.05), (14, 3.6), (14, -4.4)] {
        let plan =
            Plan::staged(model.spec(), Statistic::Llr, vec![Stage::last(n, threshold)]).unwrap();
        let listed = errors_by_listing(&Monitor::new(&plan, &model).unwrap(), None, &chances, 2);
        let computed = Evaluator::new(&plan, &model).unwrap().performance().unwrap();
        for (bound, truth) in
            [computed.type_i.value(), computed.type_ii.value()].into_iter().zip(listed)
        {
            assert!(truth <= bound && bound < 1.03 * truth, "{n} {threshold}: {bound} for {truth}");
        }
    }
}

#[test]
fn pairs_that_cannot_work_are_refused_by_name() {
    let refusal =
        |null: [[f64; 2]; 2], alt: [[f64; 2]; 2]| Markov::new(&null, &alt).unwrap_err().to_string();
    assert!(refusal([[1.0, 0.0], [0.5, 0.5]], [[1.0, 0.0], [0.2, 0.8]]).contains("reducible"));
    let st = St::new().design(&two_state_chain(), Levels::new(0.01, 0.01).unwrap());
    assert!(st.unwrap_err().to_string().contains("independent"));
}

#[test]
fn the_sprt_by_diffusion_meets_the_one_by_quadrature() {
    // The two sides of the drift at which one way of computing takes over from the other.
    let model = Normal::new(-0.002, 0.002, 1.0).unwrap();
    let plan = Plan::sequential(model.spec(), -1.3, 2.0).unwrap();
    let [below, above] = [1.0 - 1e-12, 1.0 + 1e-12]
        .map(|side| Evaluator::new(&plan, &model).unwrap().at(&(-1.5e-3 * side)).unwrap());
    for figure in
        [|outcome: &multistage::Outcome| outcome.power, |outcome: &multistage::Outcome| outcome.ess]
    {
        assert!(
            (figure(&below).value() / figure(&above).value() - 1.0).abs() < 1e-8,
            "{below:?} {above:?}"
        );
    }
}
