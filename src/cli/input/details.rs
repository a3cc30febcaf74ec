//! An input's sizes and times, which are read only for the commands and policies that need them.

use hipec::sim::trace::Unit;
use hipec::sim::{Batch, PolicyChoice, ReplayOptions, Source, Trace};

use super::opened::{Input, Stream};
use crate::cli::frames::Frames;
use crate::cli::{Error, Result, messages, text};

/// How many references decide the mean size. As many directives end the search for them.
const SAMPLE: usize = 4096;

impl Input {
    fn trace(&self) -> Option<&Trace> {
        if let Stream::Trace(trace) = &self.stream { Some(trace.get_ref()) } else { None }
    }

    pub(super) fn name(&self) -> &str {
        if self.about.format == "refs" { "--refs" } else { &self.about.name }
    }

    /// Whether the references name objects that have sizes, and not places on a disk.
    pub(crate) fn has_objects(&self) -> bool {
        self.trace().map_or(self.has_sizes, |it| it.has_sizes() && it.mean_object_size().is_some())
    }

    /// Reads the times if one of `policies` needs them. It comes before anything is read.
    pub(crate) fn keep_times_for<'a>(
        &mut self,
        policies: impl IntoIterator<Item = &'a PolicyChoice>,
    ) {
        self.time_reader = time_reader(policies).map(|policy| policy.name.clone());
        if let (Stream::Trace(trace), Some(_)) = (&mut self.stream, &self.time_reader) {
            trace.get_mut().keep_times();
        }
    }

    /// Reads each record as one object with its size, as `flag` asks, and finds the mean size.
    pub(crate) fn keep_sizes(&mut self, flag: &str) -> Result {
        if !self.has_sizes {
            let advice = match self.about.format {
                "refs" => "a list has none".to_owned(),
                "array" => "give them with References(pages, sizes=...)".to_owned(),
                "csv" => "give --size-column".to_owned(),
                "workload" => {
                    "zipf and uniform have them with a key such as bytes=1KiB..1MiB".into()
                }
                format => format!("the {format} format has none"),
            };
            let name = self.name();
            return Err(Error::input(format!("{name}: {flag} needs the objects' sizes; {advice}")));
        }
        if let Stream::Trace(trace) = &mut self.stream {
            trace.get_mut().keep_sizes();
        }
        self.mean_size = Some(0);
        let (mut ahead, mut sizes) = (Vec::new(), Vec::<u64>::new());
        while sizes.len() < SAMPLE && ahead.len() < 2 * SAMPLE {
            let mut batch = Batch::default();
            if !self.fill(&mut batch)? {
                break;
            }
            sizes.extend(batch.sizes.iter().take(SAMPLE - sizes.len()));
            ahead.push(batch);
        }
        let total: u128 = sizes.iter().map(|&size| u128::from(size)).sum();
        self.mean_size = Some((total / sizes.len().max(1) as u128) as u64);
        self.ahead = ahead.into();
        Ok(())
    }

    /// Takes `amounts` for values of `--bytes` if `as_objects`, and otherwise of `--frames`.
    pub(crate) fn prepare(&mut self, as_objects: bool, amounts: &[Frames]) -> Result {
        if !as_objects {
            self.check_memory(amounts.iter().copied());
            return Ok(());
        }
        self.keep_sizes("--bytes")?;
        if self.page_size_is_given && !self.sizes_count_pages {
            messages::warning(format!("{}: --page-size has no effect with --bytes", self.name()));
        }
        Ok(())
    }

    /// The default options for an amount of memory. A share needs the input to have been recorded.
    pub(crate) fn memory(&self, amount: Frames) -> Result<ReplayOptions> {
        let mut options = match self.mean_size {
            Some(mean) => {
                ReplayOptions::for_objects(amount.resolve_bytes(self.footprint_bytes), mean)
            }
            None => ReplayOptions::new(amount.resolve(self.page_size, self.footprint)?),
        };
        options.page_size = self.page_size;
        Ok(options)
    }

    /// Warns if these amounts of memory, or the page size, do not mean what they seem to for this
    /// input. Call it once, with every amount that the user gave.
    pub(crate) fn check_memory(&self, amounts: impl IntoIterator<Item = Frames>) {
        let size = amounts.into_iter().find(|amount| matches!(amount, Frames::Bytes(_)));
        self.check_page_size(size.is_some());
        let (name, trace) = (self.name(), self.trace());
        let ignored = format!("{name}: the objects' sizes are ignored, and each takes one frame");
        let advice = "run, compare and tune use them with --bytes";
        let is_keyed = trace.is_some_and(|it| it.unit() == Unit::Page) && self.has_objects();
        match (self.ignored_mean_size(), size) {
            (Some(mean), Some(size)) => messages::warning(format!(
                "{ignored} of {}, though the first ones average {}; so this is not a cache of \
                 {size}, as it would be with --bytes",
                text::bytes(self.page_size.bytes()),
                text::bytes(mean),
            )),
            _ if self.has_size_column && is_keyed => messages::warning(format!(
                "{ignored}; {advice}, and --unit byte or --unit sector makes the key a position \
                 and --size-column a length"
            )),
            (Some(_), None) => messages::note(format!("{ignored}; {advice}")),
            _ if trace.is_none() && self.has_sizes => {
                messages::note(format!("{ignored}; {advice}"))
            }
            _ => {}
        }
    }

    /// The mean size of the trace's objects, unless that is the size of a page.
    pub(crate) fn ignored_mean_size(&self) -> Option<u64> {
        self.trace()?.mean_object_size().filter(|&mean| mean != self.page_size.bytes())
    }

    /// Warns if `--page-size` changes nothing, which it does if `is_used` for something else.
    pub(crate) fn check_page_size(&self, is_used: bool) {
        if self.ignores_page_size && !is_used {
            let is_array = self.about.format == "array";
            let advice = if is_array { "divide them by it" } else { "give --unit byte" };
            messages::warning(format!(
                "{}: --page-size has no effect, since the references name whole pages; \
                 if they are byte addresses, {advice}",
                self.name()
            ));
        }
    }

    /// Drops the sizes that nobody asked for, and says so if a policy lacks the times that it reads.
    pub(super) fn check_details(&mut self, batch: &mut Batch) {
        if self.mean_size.is_none() {
            batch.sizes.clear();
        }
        if let Some(policy) = self.time_reader.take_if(|_| !batch.pages.is_empty())
            && batch.times.is_empty()
        {
            let advice = if self.about.format == "csv" { "; give --time-column" } else { "" };
            warn_of_no_times(&policy, &format!("{} gives none{advice}", self.name()));
        }
    }
}

/// The first of `policies` that reads `_trace_time`.
pub(crate) fn time_reader<'a>(
    policies: impl IntoIterator<Item = &'a PolicyChoice>,
) -> Option<&'a PolicyChoice> {
    policies.into_iter().find(|policy| policy.program.reads_trace_time())
}

pub(crate) fn warn_of_no_times(policy: &str, why: &str) {
    messages::warning(format!(
        "{policy} reads `_trace_time`, and gets the count of references in place of a time: {why}"
    ));
}
