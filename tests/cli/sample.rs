//! `hipec compare --sample`.

use serde_json::Value;

use crate::{FAILING, Sandbox};

fn ratio(line: &Value, key: &str) -> f64 {
    line[key].as_f64().unwrap()
}

/// Checks that the mean error of each of `keys` is under `points`, whichever pages are chosen.
fn check_close(arguments: &str, rate: &str, keys: &[&str], points: f64) {
    let (sandbox, command) = (Sandbox::new(), format!("hipec compare {arguments} --no-opt"));
    let exact = sandbox.json_lines(&command);
    for seed in 1..=3 {
        let estimates = sandbox.json_lines(&format!("{command} --sample {rate} --seed {seed}"));
        assert_eq!(estimates.len(), exact.len());
        let pairs = || estimates.iter().zip(&exact);
        for key in keys {
            let errors = pairs().map(|(ours, exact)| (ratio(ours, key) - ratio(exact, key)).abs());
            let mean = 100.0 * errors.sum::<f64>() / exact.len() as f64;
            assert!(mean < points, "{key} with seed {seed} is off by {mean} points");
        }
        for (estimate, exact) in pairs() {
            for key in ["references", "requested_bytes", "warmup", "policy"] {
                assert_eq!(estimate[key], exact[key], "{key}");
            }
            assert!((ratio(estimate, "footprint") / ratio(exact, "footprint") - 1.0).abs() < 0.01);
            assert!(estimate["sample_footprint"].as_u64() < exact["footprint"].as_u64());
        }
    }
}

#[test]
fn a_skewed_inputs_curve_is_close() {
    let arguments = "--workload zipf:size=100k,refs=300k,alpha=1.1 -p lru -f 2%..100%:4";
    check_close(arguments, "10%", &["miss_ratio"], 0.5);
}

#[test]
fn so_is_one_after_a_warm_up() {
    let arguments = "--workload zipf:refs=200k -p fifo,s3fifo -f 2000,20000 --warmup 100k";
    check_close(arguments, "10%", &["miss_ratio"], 1.0);
}

#[test]
fn so_are_both_curves_of_objects() {
    let arguments = "--workload zipf:refs=200k,alpha=0.8,bytes=1KiB..64KiB -p lru --bytes 5%,30%";
    check_close(arguments, "10%", &["miss_ratio", "byte_miss_ratio"], 1.0);
}

#[test]
fn a_loop_misses_always_or_only_at_first() {
    let command = "hipec compare --workload loop:size=50k,passes=4 -p lru -f 50%,100% --sample 3%";
    let lines = Sandbox::new().json_lines(command);
    for (line, expected) in lines.iter().zip([1.0, 0.25]) {
        assert!((ratio(line, "miss_ratio") - expected).abs() < 0.002, "{line}");
    }
}

#[test]
fn a_sample_of_everything_gives_the_exact_results() {
    let sandbox = Sandbox::new();
    for arguments in [
        "--workload sor:size=32,sweeps=3,prefetch=2 -f 12,50% --warmup 100 --spare-frames 2",
        "--workload zipf:size=2k,refs=9k,writes=0.3,bytes=100..1MiB --bytes 1MiB,20%",
    ] {
        let command = format!("hipec compare {arguments} -p clock,s3fifo");
        let mut estimates = sandbox.json_lines(&format!("{command} --sample 100%"));
        for line in &mut estimates {
            let keys = line.as_object_mut().unwrap();
            keys.retain(|key, _| key != "estimated" && !key.starts_with("sample_"));
        }
        assert_eq!(estimates, sandbox.json_lines(&command));
    }
}

#[test]
fn deletions_reach_the_sample() {
    let sandbox = Sandbox::new();
    let pass: String = (0..5000).map(|page| format!("{page}\n@remove {page} 1\n")).collect();
    sandbox.write("t", pass.repeat(2));
    let line = sandbox.json("hipec compare t -p lru -f 5000 --sample 0.5");
    assert!(ratio(&line, "miss_ratio") > 0.99, "{line}");
}

#[test]
fn every_form_of_output_says_that_it_is_an_estimate() {
    let sandbox = Sandbox::new();
    let input = "--workload uniform:size=20k,refs=30k";
    let command = format!("hipec compare {input} -p lru,fifo -f 10% --sample 7%");
    let output = sandbox.sh(&format!("{command} {input} --plot curves.svg"));
    assert_eq!((output.status, &*output.stderr), (0, ""));
    for words in ["estimated from a sample of 7%: ", " ≈", "Ranking by estimated mean"] {
        assert!(output.stdout.contains(words), "{}", output.stdout);
    }
    assert!(sandbox.read("curves.svg").contains("estimated from a sample of 7%"));
    let line = &sandbox.json_lines(&command)[0];
    assert_eq!((&line["estimated"], ratio(line, "sample_rate")), (&true.into(), 0.07));
    let csv = sandbox.ok(&format!("{command} --csv"));
    assert!(csv.contains(",estimated,sample_rate,") && csv.contains(",true,0.07,"), "{csv}");
}

#[test]
fn each_reason_for_doubt_has_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("failing.hpc", FAILING);
    let pages: String = (0..20_000).map(|page| format!("{page}\n")).collect();
    sandbox.write("t", format!("@prefetch 0 8\n{pages}"));
    for (arguments, warning) in [
        ("t -p lru -f 10k --sample 1%", "and needs 1,000"),
        ("t -p lru -f 100,300,10k --sample 10%", "too small to trust with 300 frames or less"),
        ("t -p lru -f 10k --sample 10%", "1 directive ignored"),
        ("t -p readahead -f 10k --sample 10%", "readahead prefetches"),
        ("t -p failing.hpc -f 10k --sample 10%", "the references and the frames of the sample"),
        (
            "--workload uniform:refs=20k,bytes=1..1MiB -p lru --bytes 64MiB --sample 10%",
            "too small to trust with 64 MiB or less",
        ),
    ] {
        let stderr = sandbox.sh(&format!("hipec compare {arguments}")).stderr;
        assert!(stderr.contains(warning), "{arguments}: {stderr}");
    }
}

#[test]
fn a_bad_rate_and_an_empty_sample_are_errors() {
    let sandbox = Sandbox::new();
    for rate in ["0", "0%", "-1%", "101%", "2", "NaN", "some"] {
        sandbox.fails(&format!("hipec compare --refs 1 --sample={rate}"), 2, "such as 1% or 0.01");
    }
    sandbox.fails("hipec compare --refs 1,2 --sample 1e-9", 1, "the sample has no references");
    sandbox.fails("hipec compare --refs 1,2 --sample 1 --warmup 2", 1, "has 2 references");
}
