//! `hipec tune`.

use serde_json::json;

use crate::Sandbox;

/// On a loop, it does better the closer its parameters are to 637 and -7.
const BOWL: &str = "
import \"demand\";
param x = 0 in 0..1000;
param y = 0 in -50..50;

Page Victim() {
    int distance = max(x - 637, 637 - x) + max(y + 7, -7 - y);
    if (_fault_page % 700 < distance) return de_queue_head(_active_queue);
    return de_queue_tail(_active_queue);
}
";

#[test]
fn a_small_range_is_searched_in_full_and_tested_on_the_rest() {
    let (sandbox, rest) = (Sandbox::new(), "--workload zipf:size=2k,refs=20k -f 100");
    let result = sandbox
        .json(&format!("hipec tune slru {rest} --param protected_percent=60..69 --train 25%"));
    let faults = |value: i64, part: &str| {
        sandbox.json(&format!("hipec run slru:protected_percent={value} {rest} {part}"))["faults"]
            .as_u64()
    };
    let best =
        [80].into_iter().chain(60..=69).min_by_key(|&value| faults(value, "--limit 5k")).unwrap();
    assert_eq!(
        json!([result["trials"], result["tuned"]["settings"]["protected_percent"]]),
        json!([11, best])
    );
    assert_eq!(result["tuned"]["train"]["faults"].as_u64(), faults(best, "--limit 5k"));
    assert_eq!(result["tuned"]["test"]["faults"].as_u64(), faults(best, "--warmup 5k"));
    assert_eq!(result["default"]["test"]["faults"].as_u64(), faults(80, "--warmup 5k"));
}

#[test]
fn a_wide_search_comes_close_to_the_best_within_its_trials() {
    let (sandbox, rest) = (Sandbox::new(), "--workload loop:size=700,passes=10 -f 500");
    sandbox.write("bowl.hpc", BOWL);
    let result = sandbox.json(&format!("hipec tune bowl.hpc {rest}"));
    let best = sandbox.json(&format!("hipec run bowl.hpc:x=637,y=-7 {rest} --limit 3500"));
    assert!(result["tuned"]["train"]["faults"].as_u64() <= best["faults"].as_u64(), "{result}");
    assert_eq!(sandbox.json(&format!("hipec tune bowl.hpc {rest} --jobs 1")), result);
    assert_eq!(sandbox.json(&format!("hipec tune bowl.hpc {rest} --trials 5"))["trials"], 5);
}

#[test]
fn settings_that_fail_are_counted_and_passed_over() {
    let sandbox = Sandbox::new();
    let victim = "Page Victim() { return find_index(place); }";
    sandbox.write("pick.hpc", format!("import \"demand\";\nparam place = 0 in 0..5;\n{victim}"));
    let result = sandbox.json("hipec tune pick.hpc --workload loop:size=9 -f 4");
    assert_eq!(json!([result["trials"], result["failed_trials"]]), json!([6, 2]));
}

#[test]
fn all_finds_the_policy_that_does_best_on_the_unseen_part() {
    let sandbox = Sandbox::new();
    // The first half is a loop, on which mru is best. The second suits it worst.
    let (first, second) =
        ((0..600).map(|it| it % 12), (0..600).map(|it| 1000 + 997 * (it / 20 + it % 4)));
    sandbox.write("trace", first.chain(second).map(|page| format!("{page}\n")).collect::<String>());
    let result = sandbox.json("hipec tune all trace -f 10 --trials 6");
    let unseen = |policy: &serde_json::Value| {
        let command = format!("hipec run {} trace -f 10 --warmup 600", policy.as_str().unwrap());
        sandbox.json(&command)["faults"].as_u64().unwrap()
    };
    let ranking = result["ranking"].as_array().unwrap();
    assert_eq!(ranking.len(), hipec::library::POLICIES.len() - 1);
    assert!(ranking.iter().all(|it| it["policy"] != "opt"));
    let faults: Vec<_> = ranking.iter().map(|it| unseen(&it["best"])).collect();
    assert!(faults.is_sorted() && faults[0] < unseen(&json!("mru")), "{faults:?}");
    assert_eq!(result["best"], ranking[0]["best"]);
    let alone = sandbox.json("hipec tune slru trace -f 10 --trials 6");
    assert!(ranking.contains(&alone));
}

#[test]
fn in_a_list_a_range_is_searched_and_a_failure_costs_only_its_own_row() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.hpc", crate::FAILING);
    let output = sandbox
        .sh("hipec tune bad.hpc,slru:protected_percent=1..3 --workload loop:size=9 -f 4 --json");
    let result: serde_json::Value = serde_json::from_str(&output.stdout).unwrap();
    assert_eq!(json!([output.status, result["policy"], result["trials"]]), json!([3, "slru", 4]));
}
