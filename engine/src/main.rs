//! The `strabo` command.

// It takes memory from the system in huge pages, so filling the pool costs few page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    strabo::cli::run(std::env::args_os()).into()
}
