//! Every design for a user-written model of independent observations.

#[path = "../shared/all_designs.rs"]
mod all_designs;
mod model;

fn main() -> multistage::Result<()> {
    all_designs::print(
        &model::WeibullShape { null: 1.0, alt: 2.0 },
        multistage::Levels::new(1e-12, 1e-3)?,
    );
    Ok(())
}
