//! What `--explain` and `diff` leave out, how they fit a terminal, and how they write keys.

use serde_json::json;

use crate::Sandbox;

/// `turns` lasts from one event to the next. `limit`, `step` and `total` do not.
const COUNTING: &str = "
import \"demand\";
int turns;
int noted;
Event PageHit() { turns += Sum(3); noted = 7; }
int Sum(int limit) {
    int total = 0;
    for (int step = 1; step <= limit; step++) total += step;
    return total;
}
";

fn rows(output: &str) -> Vec<String> {
    let table = output.lines().take_while(|line| !line.is_empty());
    table.map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn a_variable_shows_where_it_changes_and_a_local_only_if_it_is_picked() {
    let sandbox = Sandbox::new();
    sandbox.write("counting.hpc", COUNTING);
    let command = "hipec run counting.hpc --refs 1,1,2,1 -f 2";
    assert_eq!(
        rows(&sandbox.ok(&format!("{command} --explain"))),
        [
            "ref page result victim frames _active_queue changed",
            "1 1 fault 1 - 1",
            "2 1 hit 1 - 1 turns=6 noted=7",
            "3 2 fault 1 2 1 2",
            "4 1 hit 1 2 1 2 turns=12",
        ]
    );
    assert_eq!(
        rows(&sandbox.ok(&format!("{command} --columns total,turns")))[..3],
        ["ref page result victim total turns", "1 1 fault 0 0", "2 1 hit 6 6"]
    );
    assert!(rows(&sandbox.ok(&format!("{command} --columns all")))[0].contains(" step"));
    sandbox.fails(&format!("{command} --columns truns"), 2, "did you mean `turns`");
}

#[test]
fn every_policy_fits_the_width() {
    let sandbox = Sandbox::new();
    let input = "--workload zipf:size=60,refs=150,ids=random,writes=0.3 -f 20";
    for policy in hipec::library::POLICIES.iter().map(|entry| entry.name) {
        for (command, width) in [
            (format!("hipec run {policy} {input} --explain"), 100),
            (format!("COLUMNS=60 hipec run {policy} {input} --explain 100..120"), 60),
            (format!("hipec diff mru {policy} {input} --commands --width 72"), 72),
        ] {
            let output = sandbox.ok(&command);
            let mut lines = output.lines().take_while(|line| !line.starts_with("policy  "));
            assert!(lines.all(|line| line.len() <= width), "{command}\n{output}");
        }
    }
}

#[test]
fn a_list_without_room_for_a_column_shows_where_it_changes() {
    let output = Sandbox::new()
        .ok("hipec run arc --refs 1000,1000,2000,3000,3000 -f 2 --explain --width 56");
    assert!(!output.lines().next().unwrap().contains("b1"), "{output}");
    assert_eq!(output.matches("b1=[2000]").count(), 1, "{output}");
}

#[test]
fn keys_keep_their_names() {
    let sandbox = Sandbox::new();
    sandbox.write("keys.csv", "key\nhome\ncart page\nhome\nhelp\n7\ncart page\n");
    sandbox.write("bad.hpc", crate::FAILING);
    for command in [
        "run lirs keys.csv --explain",
        "run arc keys.csv --columns all",
        "run lirs keys.csv --commands",
        "diff fifo lru keys.csv --commands",
        "run bad.hpc keys.csv --explain",
    ] {
        let output = sandbox.sh(&format!("hipec {command} --column key -f 2"));
        let shown = output.stdout + &output.stderr;
        assert!(shown.contains("\"cart page\"") && shown.contains("help"), "{shown}");
        assert!(!shown.contains("1729382256") && !shown.contains("1152921504"), "{shown}");
    }
    let difference = &sandbox.json("hipec diff fifo lru keys.csv --column key -f 2")["difference"];
    let name = |page: &serde_json::Value| &difference["key_names"][page.to_string()];
    assert_eq!(
        json!([name(&difference["page"]), name(&difference["evicted"][0][0])]),
        json!(["help", "home"])
    );
}
