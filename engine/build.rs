//! Links an optimised `strabo` command statically, where the system has a static C library.
//! Loading shared ones takes longer than a small query. `STRABO_DYNAMIC=1` keeps them.
//!
//! Cargo can ask for `crt-static` only for all that it builds, which Python's module cannot have.
//! So the command alone is given a folder in which the shared libraries' names lead to the archives.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

const LIBRARIES: [(&str, &str); 3] = [
    ("c", "GROUP(-l:libc.a -l:libgcc_eh.a -l:libgcc.a)"),
    ("gcc_s", "GROUP(-l:libgcc_eh.a -l:libgcc.a)"),
    ("m", "INPUT(-l:libm.a)"),
];

/// It needs threads, unwinding and the maths library, as the command does.
const TRIAL: &str = "fn main() {
    let work = || std::panic::resume_unwind(Box::new(std::hint::black_box(1f64).sin()));
    assert!(std::thread::spawn::<_, ()>(work).join().is_err());
}";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-env-changed=STRABO_DYNAMIC");
    let variable = |name: &str| env::var(name).unwrap_or_default();
    let is_wanted = variable("PROFILE") == "release"
        && variable("STRABO_DYNAMIC").is_empty()
        && !variable("CARGO_FEATURE_CLI").is_empty();
    // Whoever chooses a linker, flags or another target has plans of their own.
    let is_usual = variable("TARGET") == variable("HOST")
        && variable("TARGET").ends_with("linux-gnu")
        && variable("RUSTC_LINKER").is_empty()
        && variable("CARGO_ENCODED_RUSTFLAGS").is_empty();
    if !(is_wanted && is_usual) {
        return Ok(());
    }

    let folder = PathBuf::from(variable("OUT_DIR"));
    for (name, script) in LIBRARIES {
        fs::write(folder.join(format!("lib{name}.so")), script)?;
    }
    // It stays position-independent, so that its addresses are still random.
    let arguments = [
        format!("-L{}", folder.display()),
        "-static-pie".to_owned(),
        // A far shorter list of addresses to fix at the start, which older C libraries cannot read.
        "-Wl,-z,pack-relative-relocs".to_owned(),
    ];
    for chosen in [&arguments[..], &arguments[..2]] {
        if works(&variable("RUSTC"), &folder, chosen)? {
            chosen.iter().for_each(|argument| println!("cargo::rustc-link-arg-bins={argument}"));
            break;
        }
    }
    Ok(())
}

/// Whether a program that is linked with these arguments runs.
fn works(rustc: &str, folder: &Path, arguments: &[String]) -> io::Result<bool> {
    let (source, program) = (folder.join("trial.rs"), folder.join("trial"));
    fs::write(&source, TRIAL)?;
    let succeeds =
        |command: &mut Command| command.stderr(Stdio::null()).status().is_ok_and(|it| it.success());
    let mut compile = Command::new(rustc);
    compile.arg(&source).arg("-o").arg(&program);
    compile.args(arguments.iter().map(|argument| format!("-Clink-arg={argument}")));
    Ok(succeeds(&mut compile) && succeeds(&mut Command::new(&program)))
}
