//! Finds which of 36 simulated benchmarks got 5% slower, when their noise runs from 0.5% to 30%.

use multistage::models::{Differences, Mean, Pair};
use multistage::prelude::*;
use multistage::rand::rngs::Xoshiro256PlusPlus;
use multistage::rand::{RngExt, SeedableRng};
use multistage::rand_distr::StandardNormal;

const BENCHMARKS: usize = 36;

/// A benchmark's sd, and its true change, in percent.
fn truth(benchmark: usize) -> (f64, f64) {
    let sd = 0.5 * 60_f64.powf(benchmark as f64 / (BENCHMARKS - 1) as f64);
    (sd, if benchmark % 9 == 6 { 5.0 } else { 0.0 })
}

fn main() -> multistage::Result<()> {
    let model = Mean::independent(0.0, 5.0)?.in_percent()?;
    let levels = Familywise::new(BENCHMARKS as u64).max_signals(8).levels(0.05, 0.05)?;
    let plan = Optimal::new().stages(4).design(&model, levels)?;
    println!("{plan}\n");

    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut screen = Screen::new(&plan, &model, BENCHMARKS)?;
    while !screen.is_done() {
        for (benchmark, needs) in screen.requests() {
            let (sd, change) = truth(benchmark);
            let mut time = |mean: f64| mean + sd * rng.sample::<f64, _>(StandardNormal);
            for _ in 0..needs {
                screen.observe(
                    benchmark,
                    Pair { control: time(100.0), treatment: time(100.0 + change) },
                )?;
            }
        }
    }

    println!("benchmark   noise  true change   runs  decision");
    for (benchmark, status) in screen.statuses().enumerate() {
        let (sd, change) = truth(benchmark);
        println!("{benchmark:>9} {sd:>6.1}% {change:>11}% {:>6}  {}", status.n, status.word());
    }
    // One size for all must suit the noisiest, even if its sd were known.
    let noisiest = Differences::independent(0.0, 5.0, truth(BENCHMARKS - 1).0)?;
    let (taken, one_size) = (screen.tally().observations, Fixed::new().solve(&noisiest, levels)?.n);
    let fixed = one_size * BENCHMARKS as u64;
    println!(
        "\nTook {taken} runs of each version. One size for all takes {one_size} a benchmark, or {fixed}: {:.1} times as many.",
        fixed as f64 / taken as f64
    );
    Ok(())
}
