//! The report on a trace, in a browser: every number that it shows is counted again by the model.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use crate::browser::{Browser, Key::*};
use crate::model::{self, Fault, Rule, as_trace, dice, distinct};
use crate::{numbers, report};

const LENGTH: usize = 9001;
const FRAMES: usize = 24;
const SOON: usize = FRAMES / 4;
/// A double cannot tell this page from the one below it.
const MIDDLE: u64 = (1 << 53) + 1;
const TOP: u64 = u64::MAX - 19;

/// Each with the time at which it is named. Two overlap, and one is named late.
const REGIONS: [(&str, usize, RangeInclusive<u64>); 4] = [
    ("</script><b>x</b>", 0, 100..=129),
    ("inner\"'&amp;", 0, 110..=114),
    ("{{script}}<!--<script>", 0, MIDDLE..=MIDDLE + 9),
    ("top", 3333, TOP..=u64::MAX),
];
const PHASES: [(&str, Range<usize>); 4] = [
    ("<img src=x onerror=alert(1)>", 0..1234),
    ("a\u{2028}b \\u0041", 1234..5003),
    ("short", 5003..5009),
    ("a\u{2028}b \\u0041", 5009..LENGTH),
];

struct Case {
    pages: Vec<u64>,
    lanes: [Vec<Fault>; 3],
    browser: Browser,
}

impl Case {
    fn open() -> Option<Self> {
        let mut roll = dice(7);
        let page = |time| match roll(10) {
            0..5 => 100 + (time / 300 + roll(12)) % 30,
            5..8 => MIDDLE + time % 17,
            _ => TOP + roll(20),
        };
        let pages: Vec<_> = (0..LENGTH as u64).map(page).collect();
        let mut trace = String::new();
        for (time, page) in pages.iter().enumerate() {
            for (name, _, range) in REGIONS.iter().filter(|it| it.1 == time) {
                trace += &format!("@region {name} {} {}\n", range.start(), range.clone().count());
            }
            for (name, _) in PHASES.iter().filter(|it| it.1.start == time) {
                trace += &format!("@phase {name}\n");
            }
            trace += &format!("{page}\n");
        }
        let browser = Browser::showing(&report(&format!("- -p lru,fifo,opt -f {FRAMES}"), &trace))?;
        let lanes = [Rule::Lru, Rule::Fifo, Rule::Opt].map(|it| model::faults(it, &pages, FRAMES));
        Some(Self { pages, lanes, browser })
    }

    /// The references, and then each policy's faults, whose time and page pass `filter`.
    fn count(&self, filter: impl Fn(usize, u64) -> bool) -> Vec<u64> {
        let references = self.pages.iter().enumerate().filter(|&(time, &page)| filter(time, page));
        let faults =
            self.lanes.iter().map(|all| all.iter().filter(|it| filter(it.time, it.page)).count());
        [references.count()].into_iter().chain(faults).map(|count| count as u64).collect()
    }

    fn shown(&mut self, selector: &str) -> Vec<u64> {
        numbers(&self.browser.texts(selector).join(" "))
    }

    fn window(&mut self) -> Range<usize> {
        self.shown("#begin-at")[0] as usize..self.shown("#end-at")[0] as usize
    }

    fn local_view(&mut self) -> RangeInclusive<u64> {
        span(&self.browser.text("#local-range"))
    }

    /// Checks every number that follows the controls.
    fn check(&mut self) {
        let (window, local) = (self.window(), self.local_view());
        let totals = self.count(|time, _| window.contains(&time));
        assert_eq!(self.shown(".card strong"), totals);
        assert_eq!(self.shown("#global .total"), totals[1..]);
        let in_view = self.count(|time, page| window.contains(&time) && local.contains(&page));
        assert_eq!(self.shown("#local .total"), in_view[1..], "{window:?} {local:?}");

        let pages = distinct(&self.pages, window.clone());
        let new_pages =
            distinct(&self.pages, 0..window.end) - distinct(&self.pages, 0..window.start);
        let expected = [pages, new_pages, self.lanes[2].len()].map(|count| count as u64);
        assert_eq!(self.shown(".card:first-child dd"), expected);
        let early = self.lanes.each_ref().map(|faults| {
            let within = faults.iter().filter(|it| window.contains(&it.time));
            within.filter(|it| it.early_by(&self.pages, SOON).is_some()).count() as u64
        });
        assert_eq!(self.shown(".card + .card dd:nth-of-type(2)"), early);
        self.check_regions(&window);
        self.check_phases(&window);
    }

    fn check_regions(&mut self, window: &Range<usize>) {
        let rows = self.browser.table("regions");
        let holds = |region: usize, time, page| {
            time >= REGIONS[region].1 && REGIONS[region].2.contains(&page)
        };
        for (region, (name, ..)) in REGIONS.iter().enumerate() {
            let expected =
                self.count(|time, page| window.contains(&time) && holds(region, time, page));
            assert_eq!(
                (&*rows[region][0], numbers(&rows[region][1..].join(" "))),
                (*name, expected)
            );
        }
        let unnamed = self
            .count(|time, page| window.contains(&time) && !(0..4).any(|it| holds(it, time, page)));
        assert_eq!(numbers(&rows[4][1..].join(" ")), unnamed);
    }

    fn check_phases(&mut self, window: &Range<usize>) {
        let names = self.browser.texts("#phases button");
        assert_eq!(names, [PHASES[0].0, PHASES[1].0, PHASES[2].0]);
        for (name, row) in names.iter().zip(self.browser.table("phases")) {
            let holds = |time| PHASES.iter().any(|it| it.0 == name && it.1.contains(&time));
            let expected = self.count(|time, _| window.contains(&time) && holds(time));
            assert_eq!(numbers(&row[1..].join(" ")), expected, "{name}");
        }
    }
}

/// The range in `page 5`, `pages 5 to 9` or `pages 5 to 9 in NAME`.
fn span(text: &str) -> RangeInclusive<u64> {
    let ends = numbers(text.split(" in ").next().unwrap());
    ends[0]..=ends[ends.len() - 1]
}

#[test]
fn the_numbers_follow_the_controls() {
    let Some(mut case) = Case::open() else { return };
    assert_eq!(case.window(), 0..LENGTH);
    assert_eq!(case.browser.texts("body img, body b"), [""; 0]);
    let moves: [(&str, &[_]); 11] = [
        ("#begin", &[PageUp, ArrowRight]),
        ("#end", &[PageDown, PageDown, ArrowLeft]),
        ("#position", &[End]),
        ("#zoom", &[ArrowRight, ArrowRight]),
        ("#position", &[Home, ArrowRight]),
        ("#zoom", &[End]),
        ("#zoom", &[Home]),
        ("#end", &[Home]),
        ("#begin", &[End]),
        ("#whole-run", &[Enter]),
        ("#regions tr:nth-child(3) button", &[Enter]),
    ];
    for (control, keys) in moves {
        let before = (case.window(), case.local_view());
        case.browser.press(control, keys);
        assert_ne!((case.window(), case.local_view()), before, "{control} {keys:?}");
        case.check();
    }
    assert_eq!(case.local_view(), REGIONS[2].2);

    case.browser.press("#phases tr:nth-child(3) button", &[Enter]);
    let window = case.window();
    assert!(window.start <= 5003 && window.end >= 5009 && window.len() <= 64, "{window:?}");
    assert_eq!(case.browser.text("#phases button:focus"), "short");
    case.check();

    case.browser.drag("#rate svg", 0.3, 0.7);
    case.browser.drag("#global svg", 0.5, 0.99);
    assert!(case.window().len() > LENGTH / 3 && *case.local_view().end() == u64::MAX);
    case.check();
}

#[test]
fn the_charts_show_the_models_counts() {
    let Some(mut case) = Case::open() else { return };
    let counts = |lines: &[String]| numbers(&lines.join(" "));
    for point in [(0.35, 0.2), (0.6, 0.5), (0.9, 0.8)] {
        let bar = case.browser.hover("#global svg", point);
        assert_eq!(counts(&bar[1..]), case.count(|_, page| span(&bar[0]).contains(&page)));

        let cell = case.browser.hover("#maps svg", point);
        let (times, pages) = (span(&cell[0]), span(&cell[1]));
        let times = *times.start() as usize..*times.end() as usize;
        let expected = case.count(|time, page| times.contains(&time) && pages.contains(&page));
        assert_eq!(counts(&cell[2..]), expected);

        let step = case.browser.hover("#rate svg", point);
        let times = span(&step[0]);
        let expected =
            case.count(|time, _| (*times.start()..*times.end()).contains(&(time as u64)));
        let rate: f64 = step[1].strip_prefix("lru: ").unwrap().replace(',', "").parse().unwrap();
        assert!((rate - 1000.0 * expected[1] as f64 / expected[0] as f64).abs() <= 0.5, "{step:?}");

        let sets = counts(&case.browser.hover("#working-set svg", point));
        assert_eq!(sets.len(), 7);
        for pair in sets[1..].chunks(2) {
            let window = sets[0].saturating_sub(pair[1]) as usize..sets[0] as usize;
            assert_eq!(pair[0] as usize, distinct(&case.pages, window));
        }
    }

    let curves = case.browser.table("curve-table");
    assert!(curves.len() > 50);
    for row in curves.iter().step_by(7).map(|row| counts(row)) {
        let faults = |rule| model::faults(rule, &case.pages, row[0] as usize).len() as u64;
        assert_eq!(row[1..], [Rule::Lru, Rule::Fifo, Rule::Opt, Rule::Opt].map(faults));
    }

    let mut victims: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
    for fault in &case.lanes[0] {
        victims.entry(fault.page).or_default().extend(fault.early_by(&case.pages, SOON));
    }
    let mut victims: Vec<_> = victims.into_iter().collect();
    victims.sort_by_key(|(_, waits)| Reverse(waits.len()));
    let rows = case.browser.table("victims");
    for (row, (page, waits)) in rows[..8].iter().zip(victims) {
        assert_eq!(row[..2], ["lru".to_owned(), page.to_string()]);
        assert_eq!(counts(&row[3..]), [waits.len() as u64, *waits.iter().min().unwrap() as u64]);
    }
}

#[test]
fn every_shape_of_input_draws_in_both_themes() {
    let Some(mut browser) = Browser::showing(&report("--refs 5 -p lru -f 1", "")) else { return };
    let mut roll = dice(3);
    let scattered: Vec<_> = (0..20_000).map(|_| roll(u64::MAX)).collect();
    let inputs = [
        ("--refs 5 -p lru -f 1000", String::new()),
        ("- -p lru,opt -f 100 --exact-up-to 1", as_trace(&scattered)),
        (
            "traces/matmul.lackey.gz --limit 39k -p lru,mru,fifo,clock,arc,sieve,readahead,opt -f 16",
            String::new(),
        ),
        (
            "--workload gc:heap=1MiB,live=128KiB,allocate=2MiB -p clock -f 64 --exact-up-to 4M",
            String::new(),
        ),
    ];
    for (arguments, input) in inputs {
        browser.show(&report(arguments, &input));
        let mut backgrounds = Vec::new();
        for _ in 0..2 {
            browser.each::<()>("input[type=checkbox]", "(it) => it.click()");
            browser.press("#theme", &[Enter]);
            backgrounds
                .push(browser.eval::<String>("getComputedStyle(document.body).backgroundColor"));
            let drawn: String = browser.eval("document.querySelector('main').outerHTML");
            assert!(drawn.contains("<canvas") && drawn.contains("<circle"), "{arguments}");
            for flaw in ["NaN", "undefined", "Infinity"] {
                assert!(!drawn.contains(flaw), "{arguments}: {flaw}");
            }
        }
        assert_ne!(backgrounds[0], backgrounds[1]);

        let is_estimate = !input.is_empty();
        assert_eq!(browser.text("#notes").contains("estimated from a sample"), is_estimate);
        assert_eq!(browser.text("#curves-scale").contains("estimated"), is_estimate);
        if is_estimate {
            assert_eq!(browser.texts(".card strong")[..2], ["20,000", "20,000"]);
            assert!(browser.texts(".card strong")[2].starts_with('≈'));
            browser.press("#zoom", &[Home]);
            let ends = *scattered.iter().min().unwrap()..=*scattered.iter().max().unwrap();
            assert_eq!(span(&browser.text("#local-range")), ends);
        }
    }
}

#[test]
fn pages_are_written_as_the_format_knows_them() {
    let volumes = report("- -p lru -f 1", "0,80,4096,R,0.1\n3,16,8192,W,0.2\n");
    let Some(mut browser) = Browser::showing(&volumes) else { return };
    assert_eq!(browser.text("#local-range"), "pages 0:10 to 3:3");
    browser.show(&report("- -p lru -f 1", "0x1fff R\n0xffffffffffffffff W\n"));
    assert_eq!(browser.text("#local-range"), "pages 0x1000 to 0xfffffffffffff000");
}
