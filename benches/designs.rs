//! Design, evaluation, simulation and screening. `against_rpact.R` reads the `rpact` group.
#![allow(missing_docs, reason = "criterion generates a public function")]

use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode, criterion_group, criterion_main};
use multistage::Settings;
use multistage::catalog::{OptionSet, Problem};
use multistage::prelude::*;
use multistage::verify::Simulator;

type Group<'a> = BenchmarkGroup<'a, WallTime>;

fn group<'a>(criterion: &'a mut Criterion, name: &str) -> Group<'a> {
    let mut group = criterion.benchmark_group(name);
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    group.warm_up_time(Duration::from_millis(100)).measurement_time(Duration::from_millis(600));
    group
}

fn design(
    group: &mut Group<'_>,
    name: &str,
    method: impl Method,
    model: &impl Model,
    (alpha, beta): (f64, f64),
) {
    let levels = Levels::new(alpha, beta).unwrap();
    group.bench_function(name, |bencher| bencher.iter(|| method.design(model, levels).unwrap()));
}

/// The work that rpact is timed on.
fn rpact(criterion: &mut Criterion) {
    let (mut group, model) = (group(criterion, "rpact"), Normal::new(0.0, 0.2, 1.0).unwrap());
    design(&mut group, "optimal", Optimal::new().stages(5), &model, (0.025, 0.1));
    design(&mut group, "gmt", Gmt::new(), &model, (0.025, 0.1));
    let plan = Optimal::new().stages(5).design(&model, Levels::new(0.025, 0.1).unwrap()).unwrap();
    group.bench_function("evaluate", |bencher| {
        bencher.iter(|| Evaluator::new(&plan, &model).unwrap().at(&0.1).unwrap())
    });
}

fn every_method(criterion: &mut Criterion, name: &str, model: &impl Model, levels: (f64, f64)) {
    let group = &mut group(criterion, name);
    let both = Levels::new(levels.0, levels.1).unwrap();
    group.bench_function("solver", |bencher| {
        bencher.iter(|| Fixed::new().solve(model, both).unwrap())
    });
    design(group, "three-stage", ThreeStage::new(), model, levels);
    design(group, "gmt", Gmt::new(), model, levels);
    design(group, "st", St::new().stages(5), model, levels);
    design(group, "mod-st", ModSt::new().stages(5), model, levels);
    design(group, "sprt", Sprt::new(), model, levels);
    design(group, "tight", Sprt::new().tight(true), model, levels);
    design(group, "optimal", Optimal::new().stages(5), model, levels);
    design(group, "adaptive", Adaptive::new().stages(5), model, levels);
}

fn closed_forms(criterion: &mut Criterion) {
    let strict = (1e-12, 0.01);
    every_method(criterion, "normal-88", &Normal::new(0.0, 1.0, 1.0).unwrap(), strict);
    every_method(criterion, "normal-88e6", &Normal::new(0.0, 1e-3, 1.0).unwrap(), strict);
    every_method(criterion, "bernoulli-9e3", &Bernoulli::new(0.5, 0.55).unwrap(), strict);
    every_method(criterion, "poisson-9e3", &Poisson::new(1.0, 1.1).unwrap(), strict);
    every_method(criterion, "exponential-9e3", &Exponential::new(1.0, 1.1).unwrap(), strict);
    every_method(criterion, "variance-6", &Variance::new(1.0, 30.0, 0.0).unwrap(), (1e-3, 0.01));
    every_method(
        criterion,
        "bernoulli-375923",
        &Bernoulli::new(0.05, 0.051).unwrap(),
        (0.025, 0.2),
    );
}

/// From a handful of observations, where the law has kinks, to billions.
fn student(criterion: &mut Criterion) {
    let problems = ["3", "1", "0.05", "0.02", "1e-4"].map(|alt| (alt, false)).into_iter().chain([
        ("10", true),
        ("1", true),
        ("0.05", true),
    ]);
    for (alt, both) in problems {
        let mut group = group(
            criterion,
            &format!("t-{alt}{}", if both { "-two-groups-two-sides" } else { "" }),
        );
        let mut problem = Problem::default();
        let options =
            [("family", "t"), ("alt", alt), ("groups", "2"), ("two_sided", ""), ("streams", "1e4")];
        options[..if both { 5 } else { 2 }]
            .iter()
            .for_each(|(name, text)| problem.set(name, text).unwrap());
        group.bench_function("compare", |bencher| {
            bencher.iter(|| problem.compare(&Settings::new()).unwrap())
        });
        let (model, levels) = (problem.model().unwrap(), problem.levels().unwrap());
        let levels = (levels.alpha().probability(), levels.beta().probability());
        design(&mut group, "gmt", Gmt::new(), &model, levels);
        design(&mut group, "mod-st", ModSt::new().stages(5), &model, levels);
        design(&mut group, "optimal", Optimal::new().stages(5), &model, levels);
    }
}

fn other_laws(criterion: &mut Criterion) {
    let (group, strict) = (&mut group(criterion, "gmt-1e-12"), (1e-12, 1e-12));
    let chain = Markov::new(&[[0.8, 0.2], [0.4, 0.6]], &[[0.5, 0.5], [0.2, 0.8]]).unwrap();
    design(group, "markov", Gmt::new(), &chain, strict);
    design(group, "ar1", Gmt::new(), &Ar1::new(0.0, 0.5, 1.0).unwrap(), strict);
    let (model, levels) =
        (Normal::new(0.0, 0.7, 1.0).unwrap(), Levels::new(strict.0, strict.1).unwrap());
    let settings = Settings::new().simulated(true);
    group.bench_function("sampler-only", |bencher| {
        bencher.iter(|| Gmt::new().design_with(&model, levels, &settings).unwrap())
    });
}

fn streams(criterion: &mut Criterion) {
    const STREAMS: usize = 1_000_000;
    let (mut group, model) = (group(criterion, "million"), Normal::new(0.0, 1.0, 1.0).unwrap());
    let plan = Gmt::new()
        .design(
            &model,
            Familywise::new(STREAMS as u64).max_signals(1_000).levels(0.05, 0.05).unwrap(),
        )
        .unwrap();
    let simulator = Simulator::new(&plan, &model).unwrap().runs(STREAMS as u64);
    group.bench_function("simulate", |bencher| bencher.iter(|| simulator.performance().unwrap()));
    group.bench_function("screen", |bencher| {
        bencher.iter(|| {
            let mut screen = Screen::new(&plan, &model, STREAMS).unwrap();
            for (stream, needs) in screen.requests() {
                (0..needs)
                    .try_for_each(|_| screen.observe(stream, std::hint::black_box(0.0)).map(drop))
                    .unwrap();
            }
            screen.tally()
        });
    });
}

criterion_group!(benches, rpact, closed_forms, student, other_laws, streams);
criterion_main!(benches);
