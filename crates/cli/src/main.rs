//! The `corpuscle` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    corpuscle_cli::main(std::env::args_os()).into()
}
