//! Designs a plan for a million streams, and screens simulated data with it round by round.

use multistage::prelude::*;
use multistage::rand::SeedableRng;
use multistage::rand::rngs::Xoshiro256PlusPlus;

const STREAMS: usize = 1_000_000;
const SIGNALS: usize = 500;

fn main() -> multistage::Result<()> {
    let model = Normal::new(0.0, 1.0, 1.0)?;
    let levels = Familywise::new(STREAMS as u64).max_signals(1_000).levels(0.05, 0.05)?;
    let plan = Optimal::new().stages(4).design(&model, levels)?;
    println!("{plan}\n");

    let is_signal = |stream: usize| stream < SIGNALS;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut screen = Screen::new(&plan, &model, STREAMS)?;
    for round in 1..=plan.stages().len() {
        let requests = screen.requests();
        println!("Round {round}: {} streams measured", requests.len());
        for (stream, needs) in requests {
            let truth = if is_signal(stream) { Hypothesis::Alt } else { Hypothesis::Null };
            for _ in 0..needs {
                screen.observe(stream, model.sample(truth, &model.start(), &mut rng))?;
            }
        }
    }

    let finds = screen.signals();
    let found = finds.iter().filter(|&&stream| is_signal(stream)).count();
    println!(
        "\nFound {found} of {SIGNALS} signals: {} missed, {} false finds.",
        SIGNALS - found,
        finds.len() - found
    );
    let (taken, fixed) =
        (screen.tally().observations, Fixed::new().solve(&model, levels)?.n * STREAMS as u64);
    let saved = 100.0 * (1.0 - taken as f64 / fixed as f64);
    println!(
        "Took {taken} measurements where one round needs {fixed}: {} saved ({saved:.0}%).",
        fixed - taken
    );
    Ok(())
}
