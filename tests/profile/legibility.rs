//! What a reader must be able to see in a report, in a window 1,280 pixels wide.

use crate::browser::Browser;
use crate::{data, numbers, printed, report};

const MATMUL: &str = "traces/matmul.lackey.gz -f 32 --limit 27k";

#[test]
fn a_hot_page_does_not_flatten_the_others() {
    let trace: String = (0..2000).map(|time| format!("5000\n{}\n", time % 100)).collect();
    let Some(mut browser) = Browser::showing(&report("- -p lru -f 1", &trace)) else { return };
    assert_eq!(browser.texts("#global .peak"), ["2,000"]);
    // The other pages have 20 faults each, and reach the top of the axis.
    let ticks = browser.texts("#global text[text-anchor=end]");
    assert_eq!(numbers(&ticks.join(" ")), [0, 20]);
}

#[test]
fn no_column_hides_behind_a_scrollbar() {
    let Some(mut browser) = Browser::showing(&report("--refs 1 -p lru -f 1", "")) else { return };
    for policies in [
        "lru,mru,examples/matmul.hpc,opt",
        "s3fifo:small_percent=10..16,ghost_percent=100,promote_at=2,opt",
    ] {
        browser.show(&report(&format!("{MATMUL} -p {policies}"), ""));
        browser.each::<bool>("details", "(it) => (it.open = true)");
        let hidden =
            browser.each::<i64>(".scroll, html", "(it) => it.scrollWidth - it.clientWidth");
        assert_eq!(hidden, [0; 5], "{policies}");
    }
}

#[test]
fn curves_that_coincide_each_show() {
    let html = report("--workload loop:size=50,passes=9 -f 9 -p lru,fifo,clock,mru", "");
    let Some(mut browser) = Browser::showing(&html) else { return };
    for chart in ["curves", "excesses"] {
        let length = "(it) => Math.round(it.getTotalLength())";
        let lengths = browser.each::<u32>(&format!("#{chart} .turns"), length);
        assert!(lengths[..3].iter().all(|&length| length > 100), "{chart}: {lengths:?}");
    }
    let lines = browser.hover("#excesses svg", (0.5, 0.5));
    let rows = browser.table("curve-table");
    let row = rows
        .iter()
        .map(|row| numbers(&row.join(" ")))
        .find(|row| row[0] == numbers(&lines[0])[0])
        .unwrap();
    let shown: f64 = lines[1].trim_start_matches("lru: +").trim_end_matches('%').parse().unwrap();
    assert!((shown - 100.0 * (row[1] as f64 / row[4] as f64 - 1.0)).abs() <= 0.5, "{lines:?}");
}

#[test]
fn keys_keep_their_names() {
    let html = report("- --column key -p lru -f 1", "key\n<b>home\ncart\n<b>home\n");
    let Some(mut browser) = Browser::showing(&html) else { return };
    assert_eq!(browser.text("#local-range"), "pages <b>home to cart");
    assert_eq!(browser.table("victims")[0][1], "<b>home");
    assert!(!browser.text("main").contains("1729382256"));
}

#[test]
fn a_removed_page_was_not_evicted_too_soon() {
    let victims = |trace| {
        data(&report("- -p lru -f 1", trace))["lanes"][0]["victims"].as_array().unwrap().len()
    };
    let traces = ["1\n2\n1\n", "1\n@remove 1 1\n1\n", "1\n2\n@remove 1 1\n1\n"];
    assert_eq!(traces.map(victims), [1, 0, 0]);
}

#[test]
fn each_report_is_headed_by_its_own_command() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("report.html").display().to_string();
    printed(&["system", "examples/scenarios/reclaim.toml", "--html", &path], "");
    let system = std::fs::read_to_string(path).unwrap();
    assert!(system.contains(">hipec system</p>") && !system.contains("hipec profile"));
    assert!(report("--refs 1 -p lru -f 1", "").contains(">hipec profile</p>"));
}
