//! Containers and what a step did to them, as `run --explain` and `diff` show them.

use std::fmt;

use hipec::sim::KeyNames;
use hipec::sim::explain::{Effects, Executed, FrameState, Listing, State, Step};
use hipec::vm::{Access, Outcome, PageNumber, fraction};

use super::table::Table;
use super::{Error, Result, keys, text};

const FRAMES: &str = "frames";
/// The parts whose headings are not names: what `--columns` calls each, and its heading.
const RECENCY: (&str, &str) = ("recency", "LRU to MRU");
const UNQUEUED: (&str, &str) = ("unqueued", "(no queue)");
/// The column of whatever has changed and has no column of its own.
pub(crate) const CHANGED: &str = "changed";
const ALL: &str = "all";
/// How many entries of a list show, where there is room and the user has not said.
const SHOWN: usize = 8;

/// The flags that say how much of a container to show.
#[derive(clap::Args)]
pub(crate) struct ShownArgs {
    /// Show only these queues, sets, maps and variables; also frames, recency, unqueued, changed or all
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub(crate) columns: Vec<String>,
    /// The most pages to show of each queue; a longer one loses its middle [default: up to 8]
    #[arg(long, value_name = "N")]
    pub(crate) queue_width: Option<usize>,
    /// The longest line [default: the terminal's width, or 100]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(40..))]
    width: Option<u16>,
}

impl ShownArgs {
    pub(crate) fn shown(&self) -> usize {
        self.queue_width.unwrap_or(SHOWN)
    }

    /// Output that goes through a pager still ends up on the terminal of standard error.
    pub(crate) fn width(&self) -> usize {
        let of_shell = || std::env::var("COLUMNS").ok()?.parse().ok();
        let of_terminal = || terminal_size::terminal_size().map(|(width, _)| width.0);
        self.width.or_else(of_shell).or_else(of_terminal).unwrap_or(100).max(40).into()
    }

    /// Where `--columns` puts a part, if it names it.
    pub(crate) fn place(&self, part: &Part) -> Option<usize> {
        let place = |name| self.columns.iter().position(|column| column == name);
        place(&*part.name).or_else(|| place(ALL))
    }

    /// Whether parts that were not picked show where they change.
    pub(crate) fn shows_changes(&self) -> bool {
        self.columns.is_empty() || self.columns.iter().any(|column| column == CHANGED)
    }

    /// Whether a part shows where each has a line to itself.
    pub(crate) fn shows(&self, part: &Part, has_changed: bool) -> bool {
        self.place(part).is_some()
            || (self.columns.is_empty() && part.kind == Kind::List)
            || (self.shows_changes() && has_changed && part.kind != Kind::Local)
    }

    /// Fails if `--columns` names something that none of these containers has.
    pub(crate) fn check(&self, states: &[&State]) -> Result {
        let mut known = Vec::new();
        for state in states {
            known.extend(state.queues.iter().map(|it| it.0.as_str()));
            known.extend(state.sets.iter().map(|it| it.0.as_str()));
            known.extend(state.maps.iter().map(|it| it.0.as_str()));
            known.extend(state.queue_variables.iter().map(|it| it.0.as_str()));
            known.extend(state.variables.iter().map(|it| it.0.as_str()));
        }
        known.extend([FRAMES, RECENCY.0, UNQUEUED.0, CHANGED, ALL]);
        let Some(unknown) = self.columns.iter().find(|it| !known.contains(&it.as_str())) else {
            return Ok(());
        };
        let help = match hipec::vm::internal::nearest(unknown, known.iter().copied()) {
            Some(nearest) => format!("did you mean `{nearest}`?"),
            None => format!("the columns are {}", known.join(", ")),
        };
        Err(Error::usage(format!("there is no column `{unknown}`; {help}")))
    }
}

/// The entries of a list as text, perhaps without its middle.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Words {
    words: Vec<String>,
    /// How many entries are left out, after the larger half of `words`.
    omitted: usize,
}

impl Words {
    fn one(word: String) -> Self {
        Self { words: vec![word], omitted: 0 }
    }

    fn of<T>(listing: &Listing<T>, spell: &dyn Fn(&T) -> String) -> Self {
        let words = listing.head.iter().chain(&listing.tail).map(spell).collect();
        Self { words, omitted: listing.omitted }
    }

    fn of_pages(names: &KeyNames, pages: &[PageNumber], dirty: &[PageNumber]) -> Self {
        let (head, rest) = pages.split_at(pages.len().min(SHOWN / 2));
        let omitted = rest.len().saturating_sub(SHOWN / 2);
        let spell = |page: &PageNumber| {
            keys::page(names, *page) + if dirty.contains(page) { "+" } else { "" }
        };
        Self { words: head.iter().chain(&rest[omitted..]).map(spell).collect(), omitted }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.words.is_empty() && self.omitted == 0
    }

    /// `shown` entries from both ends, or all if that is no longer.
    pub(crate) fn cut(&self, shown: usize) -> String {
        let shown = shown.min(self.words.len());
        let omitted = self.omitted + self.words.len() - shown;
        let gap = (omitted > 0).then(|| format!("({omitted} more)"));
        let (head, tail) =
            (&self.words[..shown.div_ceil(2)], &self.words[self.words.len() - shown / 2..]);
        let cut = [head, gap.as_slice(), tail].concat().join(" ");
        let whole = (self.omitted == 0).then(|| self.words.join(" "));
        whole.filter(|whole| whole.len() <= cut.len()).unwrap_or(cut)
    }
}

impl fmt::Display for Words {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cut(usize::MAX))
    }
}

/// A queue, set or variable of a container, or one of the views of its frames.
#[derive(Clone)]
pub(crate) struct Part {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    pub(crate) contents: Words,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    List,
    Variable,
    /// A variable that carries nothing from one event to the next.
    Local,
}

impl Part {
    pub(crate) fn heading(&self) -> &str {
        let special = [RECENCY, UNQUEUED].into_iter().find(|it| it.0 == self.name);
        special.filter(|_| self.kind == Kind::List).map_or(&self.name, |it| it.1)
    }

    /// Whether it is not as it was among `earlier`. One that was not there was empty, or 0.
    pub(crate) fn differs_from(&self, earlier: &[Part]) -> bool {
        match earlier.iter().find(|it| it.name == self.name) {
            Some(earlier) => earlier.contents != self.contents,
            None if self.kind == Kind::List => !self.contents.is_empty(),
            None => self.contents.words != ["0"] && self.contents.words != ["0.0"],
        }
    }

    /// Its contents, with at most `shown` entries if it is a list.
    pub(crate) fn cut(&self, shown: usize) -> String {
        self.contents.cut(if self.kind == Kind::List { shown } else { 1 })
    }
}

/// Puts steps and containers into words.
pub(crate) struct Speller<'a> {
    pub(crate) args: &'a ShownArgs,
    pub(crate) names: KeyNames,
    pub(crate) width: usize,
}

/// What a step came to.
pub(crate) struct Verdict {
    /// Empty for a directive.
    result: &'static str,
    prefetched: Words,
    pub(crate) victims: Words,
}

impl Verdict {
    /// Termination takes every page away, and those are no victims.
    pub(crate) fn failed() -> Self {
        Self { result: "failed", prefetched: Words::default(), victims: Words::default() }
    }

    /// The result, with at most `shown` of the pages that were prefetched.
    pub(crate) fn result(&self, shown: usize) -> String {
        match self.result {
            result if self.prefetched.is_empty() => result.to_owned(),
            "" => format!("prefetch {}", self.prefetched.cut(shown)),
            result => format!("{result}, prefetch {}", self.prefetched.cut(shown)),
        }
    }
}

impl<'a> Speller<'a> {
    pub(crate) fn new(args: &'a ShownArgs, names: &KeyNames) -> Self {
        Self { args, names: names.clone(), width: args.width() }
    }

    /// A page with `W` if it is written, or a directive.
    pub(crate) fn step(&self, step: &Step) -> String {
        match step {
            Step::Reference(page, Access::Read) => keys::page(&self.names, *page),
            Step::Reference(page, Access::Write) => {
                keys::name(&self.names, *page).map_or_else(|| format!("{page}W"), |it| it + " W")
            }
            Step::Directive(it) => keys::in_text(&self.names, &text::printable(it)),
        }
    }

    pub(crate) fn verdict(&self, step: &Step, effects: &Effects) -> Verdict {
        Verdict {
            result: match (step, effects.outcome) {
                (Step::Directive(_), _) => "",
                (_, Outcome::Hit) => "hit",
                (_, Outcome::SoftFault) => "soft fault",
                _ => "fault",
            },
            prefetched: Words::of_pages(&self.names, &effects.prefetched, &[]),
            victims: Words::of_pages(&self.names, &effects.evicted, &effects.written),
        }
    }

    /// Each part of a container. Unless they are asked for, the frames are left out if some would be.
    pub(crate) fn parts(&self, state: &State) -> Vec<Part> {
        let names = &self.names;
        let page =
            |frame: &FrameState| frame.page.map_or("-".to_owned(), |it| keys::page(names, it));
        let marked = |frame: &FrameState| page(frame) + &self.marks(frame, state);
        let member = |member: &i64| keys::page(names, PageNumber(member.cast_unsigned()));
        let list =
            |name: &str, contents| Part { name: name.to_owned(), kind: Kind::List, contents };
        let mut parts = Vec::new();
        if state.frames.omitted == 0 || self.args.columns.iter().any(|it| it == FRAMES) {
            parts.push(list(FRAMES, Words::of(&state.frames, &page)));
        }
        parts.extend(state.queues.iter().map(|(name, it)| list(name, Words::of(it, &marked))));
        parts.extend(state.by_recency.iter().map(|it| list(RECENCY.0, Words::of(it, &page))));
        if !state.unqueued.head.is_empty() {
            parts.push(list(UNQUEUED.0, Words::of(&state.unqueued, &marked)));
        }
        parts.extend(state.sets.iter().map(|(name, it)| list(name, Words::of(it, &member))));
        for (name, map) in &state.maps {
            let entry =
                |it: &(i64, i64)| format!("{}:{}", member(&it.0), self.value(state, name, it.1));
            parts.push(list(name, Words::of(map, &entry)));
        }
        let variable = |name: &String, value| Part {
            name: name.clone(),
            kind: if state.locals.contains(name) { Kind::Local } else { Kind::Variable },
            contents: Words::one(value),
        };
        parts.extend(
            state.variables.iter().map(|(name, it)| variable(name, self.value(state, name, *it))),
        );
        parts.extend(state.queue_variables.iter().map(|(name, it)| variable(name, it.clone())));
        parts
    }

    /// What the variable, field or map called `name` holds. A fraction shows four figures.
    fn value(&self, state: &State, name: &String, value: i64) -> String {
        if !state.fractions.contains(name) {
            return keys::integer(&self.names, value);
        }
        let exact = fraction::decode(value);
        format!("{:?}", format!("{exact:.3e}").parse().unwrap_or(exact))
    }

    fn marks(&self, frame: &FrameState, state: &State) -> String {
        let mut marks = String::new();
        if frame.page.is_some() {
            marks.extend((frame.referenced && state.tests_reference).then_some('*'));
            marks.extend(frame.dirty.then_some('+'));
            marks.extend(frame.fields.iter().zip(&state.fields).map(
                |(&value, name)| match value {
                    i64::MAX => ":max".to_owned(),
                    _ => format!(":{}", self.value(state, name, value)),
                },
            ));
        }
        marks
    }

    /// The commands that a step ran, each under its source line, with what it changed.
    pub(crate) fn commands(&self, effects: &Effects) -> String {
        let mut table = Table::new(["", ">", "", ""]);
        for command in &effects.commands {
            let changes = command.changes.iter().map(|(name, value)| format!("{name} = {value}"));
            let results: Vec<_> =
                command.passed.map(|it| it.to_string()).into_iter().chain(changes).collect();
            let results = keys::in_text(&self.names, &results.join(", "));
            let event = command.program.program().event_name(command.site.event);
            table.row([&event, &command.site.cc.to_string(), &command.text, &results]);
        }
        let (mut text, mut last_line) = (String::new(), None);
        for (command, row) in effects.commands.iter().zip(table.to_string().lines()) {
            let line = source_line(command);
            if let Some(new) = line.as_ref().filter(|_| line != last_line) {
                text += &format!("  {}\n", text::shortened(new, self.width - "  ...".len()));
            }
            text += &format!("      {row}\n");
            last_line = line;
        }
        if effects.unlisted_commands > 0 {
            let more = text::plural(effects.unlisted_commands, "more command");
            text += &format!("      and {more}\n");
        }
        text
    }

    /// The text with each line that is too long broken, and its rest indented.
    pub(crate) fn fit(&self, text: &str) -> String {
        text.lines().map(|line| text::wrapped(line, self.width, 10)).collect()
    }
}

/// What the marks in [`Speller::parts`] mean.
pub(crate) fn legend(state: &State) -> String {
    let mut legend = "Queues run from head to tail; + is dirty".to_owned();
    if state.tests_reference {
        legend += "; * is referenced";
    }
    if !state.fields.is_empty() {
        legend += &format!("; a page shows as page:{}", state.fields.join(":"));
    }
    if !state.maps.is_empty() {
        legend += "; a map shows key:value";
    }
    legend + "."
}

fn source_line(command: &Executed) -> Option<String> {
    let program = command.program.program();
    let position = program.location(command.site)?.resolve(&program.sources)?;
    let file = position.file.name.rsplit('/').next()?;
    let words = position.text.split_whitespace().collect::<Vec<_>>().join(" ");
    Some(text::printable(format!("{file}:{}  {words}", position.line)))
}
