//! Every design for a user-written model of dependent observations, which has no closed form.

#[path = "../shared/all_designs.rs"]
mod all_designs;
mod model;

fn main() -> multistage::Result<()> {
    all_designs::print(
        &model::HiddenMarkov { stay: [0.5, 0.95] },
        multistage::Levels::new(1e-8, 1e-3)?,
    );
    Ok(())
}
