//! The `cellstat` command: call detail records in, local statistics out.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cellstat::cli::main()
}
