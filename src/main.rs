//! The `sssc` command.

fn main() -> std::process::ExitCode {
    sssc::run_command_line(std::env::args_os())
}
