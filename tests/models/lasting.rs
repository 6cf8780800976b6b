//! What a program needs for a screen that lasts days.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use multistage::catalog::{AnyModel, KeyedScreen, Problem};
use multistage::prelude::*;
use multistage::rand::{Rng, RngExt, SeedableRng};
use multistage::{Error, Level, Settings};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

fn design(request: Value) -> (Plan, AnyModel) {
    let problem: Problem = serde_json::from_value(request).unwrap();
    (problem.design(&Settings::new()).unwrap().plan, problem.model().unwrap())
}

fn resumed(screen: &KeyedScreen<AnyModel>) -> KeyedScreen<AnyModel> {
    KeyedScreen::from_json(&screen.to_json().unwrap(), screen.model().clone()).unwrap()
}

#[test]
fn a_screen_saved_after_every_observation_ends_as_one_that_never_was() {
    let chains = [json!([[0.8, 0.2], [1.0, 0.0]]), json!([[0.3, 0.7], [0.6, 0.4]])];
    for request in [
        json!({"family": "normal", "null": 0, "alt": 1, "method": "st", "stages": 2}),
        json!({"family": "t", "alt": 1, "method": "sprt"}),
        json!({"family": "bernoulli", "null": 0, "alt": 0.2}),
        json!({"family": "ar1", "null": 0, "alt": 0.7}),
        // In these two the LLR can be infinite in the middle of a round.
        json!({"family": "categorical", "null": [0.3, 0.6, 0.1, 0], "alt": [0, 0.2, 0.5, 0.3]}),
        json!({"family": "markov", "null": chains[0], "alt": chains[1]}),
    ] {
        let (plan, model) = design(request);
        let mut whole = KeyedScreen::new(plan, model.clone()).unwrap();
        let (mut saved, mut rng) = (resumed(&whole), Xoshiro256PlusPlus::seed_from_u64(1));
        for (id, truth) in (0..12).zip([Hypothesis::Null, Hypothesis::Alt].into_iter().cycle()) {
            let (id, mut state) = (format!("\"{id}\n"), model.start());
            while whole.status(&id).is_none_or(|status| status.needs > 0) {
                let x = model.sample(truth, &state, &mut rng);
                model.update(&mut state, &x);
                assert_eq!(saved.observe(&id, x), whole.observe(&id, x));
                saved = resumed(&saved);
            }
        }
        assert!(saved.statuses().eq(whole.statuses()) && !whole.signals().is_empty());
        assert_eq!(saved.summary(), whole.summary());
    }
}

#[test]
fn a_keyed_screen_warns_across_a_save_and_is_unchanged_by_an_error() {
    let (plan, model) = design(json!({"family": "normal", "null": 0, "alt": 1, "streams": 40}));
    let mut screen = KeyedScreen::new(plan, model).unwrap();
    assert!(screen.observe("new", f64::NAN).is_err() && screen.status("new").is_none());
    for (stream, x) in (0..40).flat_map(|stream| [3.0, -3.0, -2.0, 2.0].map(|x| (stream, x))) {
        screen.observe(&format!("well {stream}"), x).unwrap();
    }
    let before = screen.to_json().unwrap();
    assert!(screen.observe("one too many", 0.0).unwrap_err().to_string().contains("at most 40"));
    assert_eq!(screen.to_json().unwrap(), before);
    assert!(resumed(&screen).warnings()[0].contains("unlike the stated sd 1"));

    for (from, to) in
        [("\"n\":4,", "\"n\":4000,"), ("well 1\"", "well 0\""), ("\"settled\":0", "\"settled\":1")]
    {
        let verdict = KeyedScreen::from_json(&before.replace(from, to), screen.model());
        assert!(matches!(verdict, Err(Error::Data(_))), "{to}: {verdict:?}");
    }
    let from_an_editor = KeyedScreen::from_json(&format!("\u{feff}{before}\r\n"), screen.model());
    assert_eq!(from_an_editor.unwrap().to_json().unwrap(), before);
    let other = KeyedScreen::from_json(&before, Normal::new(0.0, 2.0, 1.0).unwrap());
    assert!(other.is_err());
}

#[test]
fn references_boxes_and_arcs_of_a_model_get_its_plans() {
    let (model, levels) = (StudentT::new(1.0, 0.0).unwrap(), Levels::new(0.01, 0.1).unwrap());
    let plan = Fixed::new().design(&model, levels).unwrap();
    assert_eq!(Fixed::new().design(&Box::new(Arc::new(&model)), levels).unwrap(), plan);
    let screen = KeyedScreen::new(plan, Arc::new(model)).unwrap();
    assert!(std::thread::spawn(move || screen.is_done()).join().unwrap());
}

/// Failures before the first success, counted with this sign.
struct Geometric(f64);

impl ExponentialFamily for Geometric {
    type Observation = f64;

    fn log_partition(&self, theta: f64) -> f64 {
        -(-(self.0 * theta).exp()).ln_1p()
    }

    fn statistic(&self, failures: &f64) -> f64 {
        self.0 * failures
    }

    fn sample<R: Rng + ?Sized>(&self, theta: f64, rng: &mut R) -> f64 {
        (rng.random::<f64>().ln() / (self.0 * theta)).floor()
    }
}

#[test]
fn the_totals_that_a_users_family_prints_decide_as_its_monitor_does() {
    for (scale, side) in [(1.0, "above"), (-1.0, "below"), (0.3, "above")] {
        let model = Composite::between(Geometric(scale), -1.5 / scale, -0.2 / scale).unwrap();
        let plan = Fixed::new().design(&model, Levels::new(0.05, 0.1).unwrap()).unwrap();
        let text = Plan::from_json(&plan.to_json()).unwrap().to_string();
        let (_, rest) = text.split_once(&format!("signal if the total is {side} ")).expect(&text);
        let cut: f64 = rest.split(';').next().unwrap().parse().unwrap();
        assert_eq!(cut.fract() == 0.0, scale.abs() == 1.0, "{text}");
        for failures in (0..30).map(f64::from) {
            let mut monitor = Monitor::new(&plan, &model).unwrap();
            monitor.observe(failures).unwrap();
            while monitor.observe(0.0).unwrap() == Decision::Pending {}
            assert_eq!(
                monitor.status().decision == Decision::Signal,
                failures > cut / scale,
                "{text}"
            );
        }
    }
}

#[test]
fn requests_and_results_are_plain_data() {
    let request =
        json!({"family": "poisson", "null": 1, "alt": 4, "alpha": "1e-3000", "streams": 1e6});
    let problem: Problem = serde_json::from_value(request).unwrap();
    let again: Problem = serde_json::from_value(json!(problem)).unwrap();
    let ln_alpha = again.alpha.map(Level::ln).unwrap();
    assert!((ln_alpha + 3000.0 * std::f64::consts::LN_10).abs() < 1e-9);
    assert!(serde_json::from_value::<Problem>(json!({"alhpa": 0.01})).is_err());

    let (plan, model) = design(json!({"family": "normal", "null": 0, "alt": 1, "method": "fixed"}));
    let [noise, _] = Evaluator::new(&plan, &model).unwrap().outcomes().unwrap();
    assert_eq!(json!(noise)["ess"], 11.0);
    let status = json!(Monitor::new(&plan, &model).unwrap().status());
    assert_eq!(status, json!({"decision": "pending", "n": 0, "needs": 11, "stages": 0}));
    assert_eq!(json!(Fixed::new().solve(&model, plan.levels().unwrap()).unwrap())["n"], 11);
}

#[test]
fn a_design_that_is_cancelled_as_it_simulates_stops_and_returns_no_plan() {
    for method in ["gmt", "mod-st", "sprt", "optimal"] {
        let (flag, parts_done) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)));
        let (raised, counted) = (flag.clone(), parts_done.clone());
        let settings = Settings::new().simulated(true).cancel_on(flag).on_progress(move |_, _| {
            raised.store(true, Ordering::Relaxed);
            counted.fetch_add(1, Ordering::Relaxed);
        });
        let request = json!({"family": "normal", "null": 0, "alt": 0.2, "method": method});
        let problem: Problem = serde_json::from_value(request).unwrap();
        assert_eq!(problem.design(&settings).unwrap_err(), Error::Cancelled);
        // Each thread may finish the part that it had begun.
        assert!(parts_done.load(Ordering::Relaxed) <= rayon::current_num_threads(), "{method}");
        // The flag is still set, and stops a design that simulates nothing too.
        assert_eq!(problem.design(&settings.simulated(false)).unwrap_err(), Error::Cancelled);
    }
}
