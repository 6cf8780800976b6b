//! The two numerical studies of Xing and Fellouris, with the optimal plans added.
//!
//! `cargo run --release --example paper [FOLDER]` prints the tables and writes the figures as SVG,
//! by default to `target/paper`.

mod figure;
mod many_streams;
mod one_stream;

use std::path::PathBuf;

use multistage::prelude::*;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn main() -> Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).unwrap_or("target/paper".into()));
    std::fs::create_dir_all(&folder)?;
    let model = Normal::new(-0.5, 0.5, 1.0)?;
    one_stream::study(&model, &folder)?;
    many_streams::study(&model, &folder)?;
    println!("\nThe figures are in {}.", folder.display());
    Ok(())
}

/// Starts a Markdown table of two `labels` and a column for each method.
fn print_heading(title: &str, labels: &str, methods: &[(&str, figure::Pen)]) {
    let names: Vec<&str> = methods.iter().map(|method| method.0).collect();
    println!("\n{title}:\n\n| {labels} | {} |", names.join(" | "));
    println!("{}|", "|---".repeat(2 + names.len()));
}

/// The paper's count of stages, in which chances to accept and to reject at one size are two.
fn chances_to_stop(plan: &Plan) -> usize {
    let thresholds = plan.stages().iter().flat_map(|stage| [stage.accept, stage.reject]);
    thresholds.flatten().count().saturating_sub(1)
}
