//! Prints every design for a model. The examples of user-written models share it.

use multistage::prelude::*;

pub fn print(model: &impl Model, levels: Levels) {
    let designs = [
        Fixed::new().design(model, levels),
        ThreeStage::new().design(model, levels),
        Gmt::new().design(model, levels),
        St::new().stages(3).design(model, levels),
        ModSt::new().stages(3).design(model, levels),
        Sprt::new().design(model, levels),
        Optimal::new().stages(4).design(model, levels),
    ];
    for design in designs {
        match design {
            Ok(plan) => println!("{plan}\n"),
            Err(error) => println!("No plan: {error}\n"),
        }
    }
}
