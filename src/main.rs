//! The `hhforge` command.

mod cli;

#[global_allocator]
static ALLOCATOR: hhforge::Allocator = hhforge::Allocator;

fn main() -> std::process::ExitCode {
    hhforge::refuse_when_exhausted();
    cli::main()
}
