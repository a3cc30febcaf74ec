//! `hipec completions` and `hipec man`.

use crate::Sandbox;

#[test]
fn bash_completes_commands_flags_and_policies() {
    let sandbox = Sandbox::new();
    sandbox.ok("hipec completions bash > hipec.bash");
    for (words, expected) in [
        ("hipec sta", "stats"),
        ("hipec run --expl", "--explain"),
        ("hipec run s3", "s3fifo"),
        ("hipec compare --policies sie", "sieve"),
    ] {
        let script = format!(
            "source hipec.bash; COMP_WORDS=({words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); \
             _hipec hipec ${{COMP_WORDS[COMP_CWORD]}} ${{COMP_WORDS[COMP_CWORD - 1]}}; echo $COMPREPLY"
        );
        assert_eq!(sandbox.ok(&format!("bash -c '{script}'")).trim(), expected);
    }
}

#[test]
fn zsh_offers_files_beside_the_policies() {
    assert!(Sandbox::new().ok("hipec completions zsh").contains(" greedy; _files}"));
}

#[test]
fn the_manual_page_has_every_flag_and_example_of_the_help() {
    let sandbox = Sandbox::new();
    let page = sandbox.ok("hipec man").replace("\\-", "-");
    for command in ["run", "compare", "stats", "tune", "convert"] {
        let (_, rest) = page.split_once(&format!("\"HIPEC {}\"", command.to_uppercase())).unwrap();
        let section = rest.split("\n.SH ").next().unwrap();
        let help = sandbox.ok(&format!("hipec {command} --help"));
        let words = help.split(|it: char| !it.is_ascii_alphabetic() && it != '-');
        let examples = help.lines().map(str::trim).filter(|line| line.starts_with("hipec "));
        for text in words.filter(|word| word.starts_with("--")).chain(examples) {
            assert!(section.contains(text), "{command}: {text}");
        }
    }
    assert!(page.contains(".SH \"EXIT STATUS\""));
}
