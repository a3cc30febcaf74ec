//! Compiles the preloaded library, which the crate embeds, so that nobody has to install it.

use std::env;
use std::process::Command;

/// The 64-bit processors whose system calls the library knows.
const ARCHITECTURES: [&str; 2] = ["x86_64", "aarch64"];

fn main() {
    println!("cargo::rustc-check-cfg=cfg(supported, standalone)");
    println!("cargo::rerun-if-changed=preload");
    println!("cargo::rerun-if-changed=src/protocol.rs");
    let variable = |name: &str| env::var(name).unwrap_or_default();
    let target = |part: &str| variable(&format!("CARGO_CFG_TARGET_{part}"));
    let system = [target("OS"), target("ENV"), target("POINTER_WIDTH")];
    if system != ["linux", "gnu", "64"] || !ARCHITECTURES.contains(&target("ARCH").as_str()) {
        return;
    }
    println!("cargo::rustc-cfg=supported");

    let mut rustc = Command::new(variable("RUSTC"));
    rustc.args(["preload/lib.rs", "--crate-name=hipec_preload", "--crate-type=cdylib"]);
    rustc.args(["--edition=2024", "--cfg=supported", "--cfg=standalone", "--cap-lints=allow"]);
    rustc.args(["-Copt-level=2", "-Clto", "-Ccodegen-units=1", "-Cpanic=abort", "-Cstrip=symbols"]);
    // A thread that is cancelled in `read` unwinds through the library's frames.
    rustc.args(["-Cforce-unwind-tables", "-Clink-arg=-Wl,-z,defs"]);
    rustc.args(["--target", &variable("TARGET"), "--out-dir", &variable("OUT_DIR")]);
    if let Ok(linker) = env::var("RUSTC_LINKER") {
        rustc.arg(format!("-Clinker={linker}"));
    }
    let status = rustc.status().expect("cargo names a compiler that runs");
    assert!(status.success(), "the preloaded library did not compile");
}
