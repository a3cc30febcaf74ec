//! Embeds `hipec-pcache-preload`, so that nobody has to install it.
//!
//! That library holds all of `hipec-vm`, which a build script would have to compile a second time.
//! As a dependency it costs only a link. Stable Cargo does not say where a dependency's cdylib is,
//! but it gives the compiler the path of the rlib, and one run of the compiler wrote both.
#![forbid(unsafe_code)]

use std::path::Path;
use std::{env, fs};

use proc_macro::{Literal, TokenStream};

/// The library as an `Option<&[u8]>`, in a crate that depends on `hipec-pcache-preload`.
///
/// It is `None` if there is no such library: under `cargo check`, or for a target without them.
#[proc_macro]
pub fn preloaded_library(_: TokenStream) -> TokenStream {
    let library = compiler_arguments().find_map(|argument| {
        let rlib = argument.strip_prefix("hipec_pcache_preload=")?.strip_suffix(".rlib")?;
        Some(format!("{rlib}.so")).filter(|path| Path::new(path).exists())
    });
    let code = match library {
        Some(path) => format!("Some(include_bytes!({}).as_slice())", Literal::string(&path)),
        None => "None".into(),
    };
    code.parse().expect("it is an expression")
}

/// `@FILE` stands for the file's lines.
fn compiler_arguments() -> impl Iterator<Item = String> {
    env::args_os().filter_map(|it| it.into_string().ok()).flat_map(|argument| {
        match argument.strip_prefix('@').and_then(|file| fs::read_to_string(file).ok()) {
            Some(text) => text.lines().map(String::from).collect(),
            None => vec![argument],
        }
    })
}
