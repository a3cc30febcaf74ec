//! Puts data, style and scripts together as one HTML file that loads nothing else.

use serde::Serialize;

/// No report is larger.
pub const MAX_BYTES: usize = 4_900_000;
const MAX_NAME_CHARS: usize = 100;
const MAX_NOTE_CHARS: usize = 400;

const TEMPLATE: &str = include_str!("assets/page.html");
const STYLE: &str = concat!(include_str!("assets/style.css"), include_str!("assets/charts.css"));
const SHARED_SCRIPTS: &[&str] = &[
    include_str!("assets/dom.js"),
    include_str!("assets/numbers.js"),
    include_str!("assets/turns.js"),
    include_str!("assets/plot.js"),
    include_str!("assets/shell.js"),
];

/// One kind of report.
pub struct Page {
    /// The command that writes it.
    command: &'static str,
    views: &'static str,
    /// The last one starts the report.
    scripts: &'static [&'static str],
}

/// The report on a scenario.
pub const SYSTEM: Page = Page {
    command: "hipec system",
    views: include_str!("assets/system.html"),
    scripts: &[include_str!("assets/system.js")],
};

/// The report on a trace.
pub const TRACE: Page = Page {
    command: "hipec profile",
    views: include_str!("assets/trace.html"),
    scripts: &[
        include_str!("assets/model.js"),
        include_str!("assets/space.js"),
        include_str!("assets/map.js"),
        include_str!("assets/history.js"),
        include_str!("assets/curves.js"),
        include_str!("assets/tables.js"),
        include_str!("assets/trace.js"),
    ],
};

impl Page {
    pub fn render(&self, data: &impl Serialize) -> String {
        let json = serde_json::to_string(data).expect("the data has no map and cannot fail");
        self.around(&json)
    }

    fn around(&self, json: &str) -> String {
        // Inside a script element, only `<` can end or change it. The data goes in last, so that
        // nothing in it is taken for a placeholder.
        TEMPLATE
            .replace("{{command}}", self.command)
            .replace("{{style}}", STYLE)
            .replace("{{views}}", self.views)
            .replace("{{script}}", &self.script())
            .replace("{{data}}", &json.replace('<', "\\u003c"))
    }

    /// The modules as one, without their imports and exports. Top-level names must be distinct.
    fn script(&self) -> String {
        let mut joined = String::new();
        let mut is_import = false;
        for line in SHARED_SCRIPTS.iter().chain(self.scripts).flat_map(|script| script.lines()) {
            is_import |= line.starts_with("import ");
            if !is_import {
                joined.extend([line.strip_prefix("export ").unwrap_or(line), "\n"]);
            }
            is_import &= !line.ends_with(';');
        }
        joined
    }
}

/// A name from a user's file, cut to a length that the report has room for.
pub fn name(text: &str) -> String {
    cut(text, MAX_NAME_CHARS)
}

pub fn note(text: &str) -> String {
    cut(text, MAX_NOTE_CHARS)
}

fn cut(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
