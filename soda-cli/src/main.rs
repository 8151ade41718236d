//! The `soda` command.

fn main() -> std::process::ExitCode {
    soda_cli::run()
}
