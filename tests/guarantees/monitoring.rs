//! Plans applied to data: the monitor and the screen.

use multistage::prelude::*;
use multistage::rand::SeedableRng;
use multistage::{Stage, Statistic};

use crate::support::*;

#[test]
fn the_llr_is_the_log_ratio_of_the_densities() {
    let with_densities: Vec<Kind> =
        Kind::ALL.iter().copied().filter(|&kind| kind != Kind::T).collect();
    for_models(&with_densities, 5, 1..60u64, |case, model, n| {
        let series = case.series(case.between(0.5), n, &mut Rng::seed_from_u64(n));
        assert!((model.llr_of(&series) - case.llr(&series)).abs() < 1e-9);
    });
}

#[test]
fn a_tie_accepts_at_the_lower_threshold_and_goes_on_at_the_upper() {
    // The LLR of this model is the sum of the data, exactly.
    let model = gaussian();
    let stages = vec![Stage::new(1, Some(-1.0), Some(2.0)), Stage::last(2, 2.0)];
    let sequential = Plan::sequential(model.spec(), -1.0, 2.0).unwrap();
    let after = |plan: &Plan, series: &[f64]| {
        let mut monitor = Monitor::new(plan, &model).unwrap();
        series.iter().map(|&x| monitor.observe(x).unwrap()).last().unwrap()
    };
    for plan in [&model.staged(stages.clone()), &sequential] {
        let decisions = [-1.0, -0.999, 2.0, 2.001].map(|x| after(plan, &[x]));
        assert_eq!(
            decisions,
            [Decision::Noise, Decision::Pending, Decision::Pending, Decision::Signal]
        );
    }
    assert_eq!(after(&model.staged(stages), &[1.0, 1.0]), Decision::Noise);
}

#[test]
fn with_thresholds_on_atoms_every_path_through_the_monitor_adds_up_to_the_exact_law() {
    let counts = (0..=4usize, 0..=4usize, 0..=9usize, 0..2usize);
    for_models(&[Kind::Bernoulli], 60, counts, |case, _, (a, b, last, statistic)| {
        let model = Bernoulli::new(case.null, case.alt).unwrap();
        let atom = |ones: usize, n: usize| {
            model.llr_of(&(0..n).map(|i| f64::from(i < ones)).collect::<Vec<_>>())
        };
        let (statistic, seen_last) = [(Statistic::Llr, 9), (Statistic::StageLlr, 5)][statistic];
        let (a, b) = (atom(a, 4), atom(b, 4));
        let stages = vec![
            Stage::new(4, Some(a.min(b)), Some(a.max(b))),
            Stage::last(9, atom(last, seen_last)),
        ];
        let plan = Plan::staged(model.spec(), statistic, stages).unwrap();
        let (follow, mut sums) = (model.follower(&plan), [0.0; 4]);
        for code in 0..1 << 9 {
            let path: Vec<f64> = (0..9).map(|place| f64::from(code >> place & 1)).collect();
            let mut source = path.iter();
            let status = follow(&mut || *source.next().unwrap());
            let [null, alt] = [case.null, case.alt].map(|p| case.ln_likelihood(p, &path).exp());
            let (found, n) = (f64::from(status.decision == Decision::Signal), status.n as f64);
            let terms = [null * found, alt * (1.0 - found), null * n, alt * n];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        for (exact, sum) in figures(&model.evaluate(&plan)).into_iter().zip(sums) {
            assert_close(exact.value(), sum, 1e-9);
        }
    });
}

#[test]
fn a_screen_run_in_rounds_decides_each_stream_as_its_own_monitor_does() {
    const STREAMS: usize = 200;
    let levels = Familywise::new(STREAMS as u64).levels(0.1, 0.1).unwrap();
    for_models(&[Kind::Normal], 3, 0..99u64, |case, _, seed| {
        let model = Normal::new(case.null, case.alt, case.nuisance).unwrap();
        let mut rng = Rng::seed_from_u64(seed);
        for recipe in Recipe::ALL {
            let plan = model.design(recipe, levels);
            let mut screen = Screen::new(&plan, &model, STREAMS).unwrap();
            let (mut data, mut rounds) = (vec![Vec::new(); STREAMS], 0);
            while !screen.is_done() {
                assert_eq!(screen.tally().pending as usize, screen.requests().len());
                for (stream, needs) in screen.requests() {
                    let truth = case.between(stream as f64 / STREAMS as f64);
                    for _ in 0..needs {
                        screen
                            .observe(stream, case.extend(truth, &mut data[stream], &mut rng))
                            .unwrap();
                    }
                    let taken =
                        plan.stages().get(rounds).map_or(rounds as u64 + 1, |stage| stage.n);
                    assert!(
                        data[stream].len() as u64 == taken || matches!(recipe, Recipe::Adaptive(_))
                    );
                }
                rounds += 1;
            }
            let (follow, mut signals) = (model.follower(&plan), Vec::new());
            for (stream, series) in data.iter().enumerate() {
                let mut source = series.iter();
                let alone = follow(&mut || *source.next().unwrap());
                assert_eq!((screen.status(stream), source.next()), (Some(alone), None));
                signals.extend((alone.decision == Decision::Signal).then_some(stream));
            }
            let tally = screen.tally();
            assert_eq!(screen.signals(), signals);
            assert_eq!(
                [tally.signals, tally.noise],
                [signals.len(), STREAMS - signals.len()].map(|it| it as u64)
            );
            assert_eq!(tally.observations as usize, data.concat().len());
        }
    });
}

#[test]
fn observations_after_a_decision_change_nothing() {
    let model = gaussian();
    for recipe in Recipe::ALL {
        let mut monitor =
            Monitor::new(&model.design(recipe, ln_levels(-5.0, -5.0)), &model).unwrap();
        while monitor.observe(-1.0).unwrap() == Decision::Pending {}
        let decided = monitor.status();
        assert_eq!(monitor.observe(1e6).unwrap(), Decision::Noise);
        assert_eq!((monitor.status(), decided.needs), (decided, 0));
    }
}
