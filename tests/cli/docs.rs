//! Runs the examples in the docs. `UPDATE_EXPECT=1` rewrites the outputs that are out of date.
//!
//! A page's blocks run in order in one directory, with copies of the project's samples.
//! A block marked `file=NAME` is written to that file. In a `console` block each `$ ` line is a
//! command, and what follows is its output and then its messages. A line of `...` stands for any lines.

use std::path::Path;
use std::{env, fs};

use crate::Sandbox;

macro_rules! pages {
    ($($test:ident: $path:literal,)*) => {$(
        #[test]
        fn $test() {
            check($path);
        }
    )*};
}

pages! {
    readme: "README.md",
    cli: "docs/cli.md",
    comparing: "docs/comparing.md",
    debugging: "docs/debugging.md",
    hints: "docs/hints.md",
    stats: "docs/stats.md",
    traces: "docs/traces.md",
    tutorial: "docs/tutorial.md",
}

fn check(page: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(page);
    let text = fs::read_to_string(&path).unwrap();
    assert!(text.contains("```console\n$ "), "{page} has nothing to run");
    expect_test::expect_file![path].assert_eq(&rerun(&text));
}

/// The page with each command's present output.
fn rerun(page: &str) -> String {
    let sandbox = Sandbox::new();
    ["traces", "policies", "examples"].iter().for_each(|directory| sandbox.copy_in(directory));
    let (mut lines, mut result) = (page.split_inclusive('\n'), String::new());
    while let Some(line) = lines.next() {
        result += line;
        let Some(marks) = line.strip_prefix("```") else { continue };
        let block: String = lines.by_ref().take_while(|line| !line.starts_with("```")).collect();
        if let Some(name) = marks.split_whitespace().find_map(|mark| mark.strip_prefix("file=")) {
            sandbox.write(name, &block);
        }
        result += &if marks.trim() == "console" { console(&sandbox, &block) } else { block };
        result += "```\n";
    }
    result
}

/// `$?` carries from one command of the block to the next, and a failure must be shown that way.
fn console(sandbox: &Sandbox, block: &str) -> String {
    let (mut lines, mut result, mut status) = (block.lines().peekable(), String::new(), 0);
    while let Some(line) = lines.next() {
        let mut command = line.strip_prefix("$ ").expect("a command comes first").to_owned();
        while command.ends_with('\\') {
            command = format!("{command}\n{}", lines.next().unwrap());
        }
        assert!(status == 0 || command == "echo $?", "a command failed:\n{result}");
        let shown: Vec<_> =
            std::iter::from_fn(|| lines.next_if(|it| !it.starts_with("$ "))).collect();
        let output = sandbox.sh(&format!("(exit {status}); {command}"));
        let printed = output.stdout + &output.stderr;
        let printed: Vec<_> = printed.trim_end().lines().collect();
        result += &format!("$ {command}\n");
        let current = if matches(&shown, &printed) { shown } else { printed };
        result.extend(current.iter().map(|line| format!("{line}\n")));
        status = output.status;
    }
    assert_eq!(status, 0, "a command failed:\n{result}");
    result
}

fn matches(shown: &[&str], printed: &[&str]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((&"...", rest)) => (0..=printed.len()).any(|skip| matches(rest, &printed[skip..])),
        Some((line, rest)) => printed.first() == Some(line) && matches(rest, &printed[1..]),
    }
}

#[test]
fn a_stale_output_is_noticed() {
    let page = |output| format!("```text file=a\n1\n2\n3\n```\n```console\n$ cat a\n{output}```\n");
    assert_eq!(rerun(&page("1\n...\n")), page("1\n...\n"));
    assert_eq!(rerun(&page("...\n2\n")), page("1\n2\n3\n"));
}

#[test]
fn every_flag_and_json_key_is_documented() {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    let read = |entry: std::io::Result<fs::DirEntry>| fs::read_to_string(entry.ok()?.path()).ok();
    let text: String = fs::read_dir(docs).unwrap().filter_map(read).collect();
    let sandbox = Sandbox::new();
    let overview = sandbox.ok("hipec --help");
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<_> = (listed.take_while(|line| !line.starts_with("  help")))
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    assert!(commands.contains(&"bench"), "{overview}");
    for command in commands {
        assert!(
            include_str!("../../docs/cli.md")
                .split(['`'])
                .any(|code| code.split(' ').next() == Some(command)),
            "{command}"
        );
        let help = sandbox.ok(&format!("hipec {command} --help"));
        let words = help.split(|it: char| !it.is_ascii_alphabetic() && it != '-');
        for flag in words.filter(|word| word.starts_with("--")) {
            assert!(text.contains(flag), "{command} {flag}");
        }
    }
    let rest = "--refs 1,2 --frames 1";
    let commands =
        ["run lru", "compare -p lru", "diff lru mru", "tune slru,lru", "bench lru", "stats"]
            .map(|it| format!("{it} {rest}"));
    for command in commands.iter().map(String::as_str).chain(["verify lru", "policies lru"]) {
        for key in sandbox.json(&format!("hipec {command}")).as_object().unwrap().keys() {
            assert!(text.contains(&format!("`{key}`")), "{command}: {key}");
        }
    }
}
