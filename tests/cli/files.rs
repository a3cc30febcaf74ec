//! The commands that write files: compile, asm, disasm and convert.

use crate::{Sandbox, TEXTBOOK};

#[test]
fn source_assembly_and_program_files_are_one_policy() {
    let sandbox = Sandbox::new();
    sandbox.ok("hipec policies arc > a.hpc && hipec compile a.hpc && hipec compile a.hpc --strip -o bare.hpb");
    sandbox.ok("hipec disasm a.hpb > b.hasm && hipec asm b.hasm -o b.hpb");
    let policies = "arc,a.hpc,a.hpb,bare.hpb,b.hasm,b.hpb";
    let results =
        sandbox.json_lines(&format!("hipec compare --workload zipf:refs=9k -f 99 -p {policies}"));
    assert_eq!(results.len(), 6);
    for key in ["faults", "commands"] {
        assert!(results.iter().all(|result| result[key] == results[0][key]), "{key}");
    }
    assert!(!sandbox.ok("hipec disasm bare.hpb").contains("a.hpc"));
    sandbox.ok(
        "(echo // moved; cat a.hpc) > c.hpc && hipec compile c.hpc --strip -o - | cmp - bare.hpb",
    );
}

#[test]
fn a_failed_command_leaves_its_output_file_as_it_was() {
    let sandbox = Sandbox::new();
    sandbox.write("out/kept", "precious");
    sandbox.write("bad.hpc", "Event PageFault() {");
    sandbox.write("bad.hasm", "nonsense");
    sandbox.write("late", "1\n".repeat(100_000) + "oops\n");
    for command in
        ["compile bad.hpc -o", "asm bad.hasm -o", "convert late -o", "compare late --plot"]
    {
        for name in ["kept", "new"] {
            sandbox.fails(&format!("hipec {command} out/{name}"), 1, "error");
        }
        assert_eq!(sandbox.ok("ls -A out; cat out/kept"), "kept\nprecious", "{command}");
    }
}

#[test]
fn an_input_is_never_overwritten() {
    let sandbox = Sandbox::new();
    sandbox.write("trace", "1\n2\n");
    sandbox.write("top.hpc", "import \"base\";");
    sandbox.ok("hipec policies clock > base.hpc && ln -s trace link");
    for command in [
        "convert trace -o ./trace",
        "convert trace -o link",
        "convert - -o trace < trace",
        "compare trace --plot trace",
        "compile top.hpc -o top.hpc",
        "compile top.hpc -o base.hpc",
    ] {
        sandbox.fails(&format!("hipec {command}"), 2, "is an input");
    }
    assert_eq!(sandbox.read("trace"), "1\n2\n");
}

#[test]
fn links_modes_and_descriptors_survive() {
    let sandbox = Sandbox::new();
    sandbox.ok(
        "echo old > real && chmod 640 real && ln -s real link && hipec convert --refs 7 -o link",
    );
    assert_eq!(
        sandbox.ok("readlink link; cat real; ls -l real | cut -c 1-10"),
        "real\n7\n-rw-r-----\n"
    );
    sandbox.ok("{ echo before; hipec convert --refs 7 -o /dev/stdout; echo after; } > log");
    assert_eq!(sandbox.read("log"), "before\n7\nafter\n");
    assert_eq!(
        sandbox
            .ok("hipec convert --refs 7 -o /dev/null && hipec convert --refs 8 -o /dev/fd/3 3>&1"),
        "8\n"
    );
}

#[test]
fn convert_follows_the_extension_and_keeps_the_references() {
    let sandbox = Sandbox::new();
    for (name, read_as) in [
        ("t.txt", "pages"),
        ("t.addr.zst", "addr, zstd"),
        ("t.oracleGeneral.bin.gz", "oracle-general, gzip"),
        ("t.csv.xz --column page", "csv, xz"),
    ] {
        sandbox.ok(&format!("hipec convert {TEXTBOOK} -o {}", name.split(' ').next().unwrap()));
        let output = sandbox.sh(&format!("hipec convert {name}"));
        assert_eq!(output.stdout, sandbox.ok(&format!("hipec convert {TEXTBOOK}")));
        assert!(output.stderr.contains(&format!("({read_as})")), "{output:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_interrupted_conversion_leaves_nothing_behind() {
    let sandbox = Sandbox::new();
    for signal in ["TERM", "KILL"] {
        // The pipe holds little, so most of the input has been converted when `head` ends.
        let input = format!("{{ yes 7 | head -n 300000; kill -{signal} $(cat pid); }}");
        let convert = "sh -c 'echo $$ > pid; exec hipec convert - -o out/new'";
        assert_eq!(sandbox.ok(&format!("mkdir -p out; {input} | {convert}; ls -A out")), "");
    }
}

/// The shell counts the bytes that its children have written, once it has waited for them.
#[cfg(target_os = "linux")]
#[test]
fn an_output_is_written_once() {
    let sandbox = Sandbox::new();
    for name in ["t.u64le", "t.oracle"] {
        let script =
            format!("hipec convert --workload scan:size=50k -o {name}; cat /proc/$$/io; true");
        let counts = sandbox.ok(&script);
        // Not every kernel keeps the counts.
        let Some(written) = counts.lines().find_map(|line| line.strip_prefix("wchar: ")) else {
            return;
        };
        let size = sandbox.path(name).metadata().unwrap().len();
        assert!(
            size >= 400_000 && written.parse::<u64>().unwrap() < size + 1000,
            "{size}\n{counts}"
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn endless_directives_are_an_error_when_memory_is_short() {
    let sandbox = Sandbox::new();
    for line in ["@hint 1".to_owned(), format!("@phase {}", "p".repeat(1000))] {
        let script = format!("yes '{line}' | (ulimit -v 120000; hipec run opt - -f 2)");
        sandbox.fails(&script, 1, "too many directives");
    }
}

#[test]
fn doubts_about_an_input_are_printed_with_the_flag_that_settles_them() {
    let sandbox = Sandbox::new();
    sandbox.write("decimal", "3221225480\n3221225484\n");
    sandbox.write("sized", "1 7 100000\n2 8 100000\n");
    sandbox.write("late", format!("id\n{}Total\n", "1\n".repeat(100_000)));
    for (arguments, doubt) in [
        ("decimal -f 2", "warning: decimal: numbers such as 3221225484"),
        ("decimal -f 2 --unit byte --page-size 100", ""),
        ("--refs 1,2 -f 2 --page-size 4096", "--page-size has no effect"),
        ("--refs 1,2 -f 1MiB --page-size 64KiB", ""),
        ("--refs 100,250 -f 2 --page-size 100 --unit byte", ""),
        ("sized --format webcachesim -f 64MiB", "not a cache of 64 MiB"),
        ("sized --format webcachesim -f 2", "sizes are ignored"),
        ("late --column id -f 2", "line 100002"),
    ] {
        let output = sandbox.sh(&format!("hipec run lru {arguments}"));
        let is_told = output.stderr.contains(doubt) && output.stderr.is_empty() == doubt.is_empty();
        assert!(output.status == 0 && is_told, "{arguments}\n{output:#?}");
    }
}

#[test]
fn a_deleted_key_leaves_memory_and_opt_does_not_keep_it() {
    let sandbox = Sandbox::new();
    let counts = |policy: &str, rows: &str| {
        sandbox.write("t.csv", format!("key,op\n{}\n", rows.replace(' ', "\n")));
        let result =
            sandbox.json(&format!("hipec run {policy} t.csv --column key --access-column op -f 2"));
        ["references", "faults", "page_outs"].map(|key| result[key].as_u64().unwrap())
    };
    assert_eq!(counts("lru", "a,set a,delete a,get"), [2, 2, 0]);
    // `a` is wanted before `b`, but is deleted first, so `c` should take its frame.
    assert_eq!(counts("opt", "a,get b,get c,get a,delete a,get b,get"), [5, 4, 0]);
}
