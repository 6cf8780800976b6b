//! The `multistage` command.

fn main() -> std::process::ExitCode {
    multistage::cli::main()
}
