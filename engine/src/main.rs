//! The `strabo` command.

// It takes memory from the system in huge pages, so filling the pool costs few page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let status = strabo::cli::run(std::env::args_os());
    _ = std::io::Write::flush(&mut std::io::stdout());
    // Every file is closed. An ordinary exit would still have the allocator give back its memory
    // piece by piece, which takes longer than a small query.
    signal_hook::low_level::exit(status.into())
}
