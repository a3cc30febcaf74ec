//! What a search found, for one policy or for several, as tables and as JSON.

use std::io::Write;

use hipec::sim::tune::{Scores, Tuned};
use hipec::sim::{CostModel, PolicyChoice, Report, miss_ratio};
use serde_json::{Value, json};

use super::{Candidate, Measure};
use crate::cli::input::About;
use crate::cli::json::{self, Counts};
use crate::cli::table::Table;
use crate::cli::{Result, text};

/// What all the searches of one command share.
pub(super) struct Setup<'a> {
    pub(super) input: &'a About,
    pub(super) frames: u32,
    pub(super) bytes: Option<u64>,
    pub(super) measure: Measure,
    pub(super) model: CostModel,
}

/// A policy whose search came to an end.
pub(super) struct Searched<'a> {
    pub(super) candidate: &'a Candidate,
    pub(super) tuned: Tuned,
}

/// The miss ratio and the byte miss ratio, in a replay of objects.
fn ratios(report: &Report) -> Option<[String; 2]> {
    Some([miss_ratio(&report.stats), report.bytes?.miss_ratio()].map(text::percent))
}

impl Setup<'_> {
    fn cost(&self, report: &Report) -> f64 {
        match self.measure {
            Measure::Faults => report.stats.faults as f64,
            Measure::Bytes => report.bytes.unwrap_or_default().missed as f64,
            Measure::Time => self.model.elapsed(&report.stats).as_nanos() as f64,
        }
    }

    fn spell(&self, report: &Report) -> String {
        match self.measure {
            Measure::Faults => text::count(report.stats.faults),
            Measure::Bytes => text::count(report.bytes.unwrap_or_default().missed),
            Measure::Time => text::time(self.cost(report)),
        }
    }

    fn change(&self, from: &Report, to: &Report) -> String {
        text::signed_percent(text::excess(self.cost(to), self.cost(from)))
    }

    fn caption(&self) -> &'static str {
        match self.measure {
            Measure::Faults => "faults",
            Measure::Time => "modelled time",
            Measure::Bytes => "bytes missed",
        }
    }

    fn is_gain(&self, tuned: &Tuned) -> bool {
        self.cost(&tuned.after.test) < self.cost(&tuned.before.test)
    }

    /// The policy to run, and its report on the unseen part. It is as given unless tuning gained there.
    fn advice<'a>(&self, searched: &'a Searched<'_>) -> (&'a PolicyChoice, &'a Report) {
        match &searched.tuned {
            tuned if self.is_gain(tuned) => (&tuned.after.policy, &tuned.after.test),
            tuned => (&searched.candidate.policy, &tuned.before.test),
        }
    }

    /// Why a policy's result is not one that its user could have, if it is not.
    fn objection(&self, searched: &Searched<'_>) -> Option<&'static str> {
        let (policy, report) = self.advice(searched);
        let fell_back = (!report.fallbacks.is_empty()).then_some("fell back");
        policy.program.needs_future().then_some("reads the future").or(fell_back)
    }

    /// Those that can win, best first, and then the others.
    pub(super) fn rank<'a>(&self, all: Vec<Searched<'a>>) -> Vec<Searched<'a>> {
        let key = |it: &Searched<'_>| (self.objection(it).is_some(), self.cost(self.advice(it).1));
        let mut ranked = Vec::new();
        for searched in all {
            ranked.insert(ranked.partition_point(|it| key(it) <= key(&searched)), searched);
        }
        ranked
    }

    pub(super) fn to_json(&self, searched: &Searched<'_>) -> Value {
        let part = |report: &Report| {
            let mut part = json!(Counts::from(report.stats));
            part["modelled_seconds"] = self.model.elapsed(&report.stats).as_secs_f64().into();
            if let Some(Value::Object(keys)) = report.bytes.map(|it| json!(json::Bytes::from(it))) {
                keys.into_iter().for_each(|(key, value)| part[key] = value);
            }
            part
        };
        let scores = |it: &Scores| json!({"settings": json::settings(&it.policy), "train": part(&it.training), "test": part(&it.test)});
        let Searched { candidate, tuned } = searched;
        let minimized = match self.measure {
            Measure::Faults => "faults",
            Measure::Time => "time",
            Measure::Bytes => "bytes",
        };
        let mut object = json!({
            "policy": candidate.policy.name, "input": self.input.name, "frames": self.frames,
            "minimized": minimized, "trials": tuned.trials, "failed_trials": tuned.failed,
            "default": scores(&tuned.before), "tuned": scores(&tuned.after),
            "best": self.advice(searched).0.to_string(),
        });
        if let Some(bytes) = self.bytes {
            object["capacity_bytes"] = bytes.into();
        }
        object
    }

    /// The winner's object, with a list of those of all that can win.
    pub(super) fn ranking_to_json(&self, ranked: &[Searched<'_>]) -> Value {
        let objects =
            ranked.iter().filter(|it| self.objection(it).is_none()).map(|it| self.to_json(it));
        let ranking: Vec<_> = objects.collect();
        let mut winner = ranking.first().cloned().unwrap_or_else(|| json!({"best": null}));
        winner["ranking"] = ranking.into();
        winner
    }

    fn heading(&self, subject: [&str; 2], searches: &[Searched<'_>]) -> Table {
        let mut heading = Table::new(["", ""]);
        heading.row(subject);
        heading.row(["input", &self.input.to_string()]);
        match self.bytes {
            Some(bytes) => heading.row(["capacity", &text::bytes(bytes)]),
            None => heading.row(["frames", &text::count(self.frames)]),
        }
        let trials: usize = searches.iter().map(|it| it.tuned.trials).sum();
        match searches.iter().map(|it| it.tuned.failed).sum::<usize>() {
            0 => heading.row(["trials", &trials.to_string()]),
            failed => heading.row(["trials", &format!("{trials}, of which {failed} failed")]),
        }
        heading
    }

    pub(super) fn print_one(&self, searched: &Searched<'_>, out: &mut dyn Write) -> Result {
        let Searched { candidate, tuned: tuned @ Tuned { before, after, .. } } = searched;
        let heading =
            self.heading(["policy", &candidate.policy.to_string()], std::slice::from_ref(searched));
        let mut values = Table::new(["parameter", "range", ">default", ">tuned"]);
        for (name, range) in &candidate.ranges(self.frames)? {
            let [old, new] =
                [before, after].map(|it| json::settings(&it.policy)[name.as_str()].to_string());
            values.row([name, &format!("{}..{}", range.start(), range.end()), &old, &new]);
        }
        let mut results =
            Table::new([self.caption(), ">references", ">default", ">tuned", ">change"]);
        for (part, old, new) in [
            ("first part (searched)", &before.training, &after.training),
            ("the rest (unseen)", &before.test, &after.test),
        ] {
            let references = text::count(old.stats.references);
            results.row([
                part,
                &references,
                &self.spell(old),
                &self.spell(new),
                &self.change(old, new),
            ]);
        }
        let mut results = results.to_string();
        if let (Some(old), Some(new)) = (ratios(&before.test), ratios(&after.test)) {
            let mut table = Table::new(["on the rest", ">miss ratio", ">byte miss ratio"]);
            table.row(["default", &old[0], &old[1]]);
            table.row(["tuned", &new[0], &new[1]]);
            results += &format!("\n{table}");
        }
        let verdict = if self.is_gain(tuned) {
            format!("Run it as {}", text::printable(&after.policy))
        } else {
            "Keep the defaults: the search found nothing that does better on the rest.".to_owned()
        };
        Ok(writeln!(out, "{heading}\n{values}\n{results}\n{verdict}")?)
    }

    pub(super) fn print_ranking(&self, ranked: &[Searched<'_>], out: &mut dyn Write) -> Result {
        let Some(first) = ranked.first() else { return Ok(()) };
        let (winner, best) = self.advice(first);
        let unseen = text::plural(best.stats.references, "reference");
        let mut heading = self.heading(["policies", &ranked.len().to_string()], ranked);
        heading
            .row(["judged by", &format!("{} on the {unseen} that no search saw", self.caption())]);
        let mut headings = vec![">rank", "policy", ">default", ">tuned", ">over best", "settings"];
        if self.bytes.is_some() {
            headings.splice(5..5, [">miss ratio", ">byte miss ratio"]);
        }
        let mut table = Table::new(headings);
        for searched in ranked {
            let Searched { candidate, tuned } = searched;
            let (policy, report) = self.advice(searched);
            let is_ahead = |it: &&Searched<'_>| self.cost(self.advice(it).1) < self.cost(report);
            let rank = 1 + ranked.iter().take_while(is_ahead).count();
            let objection = self.objection(searched);
            let remark = objection.or((report.stats.prefetches > 0).then_some("prefetches"));
            let settings = policy.to_string().split_off(policy.name.len());
            let mut notes = vec![settings.trim_start_matches(':').to_owned()];
            notes.extend(remark.map(|remark| format!("({remark})")));
            let mut cells = vec![
                objection.map_or(rank.to_string(), |_| "-".to_owned()),
                candidate.policy.name.clone(),
                self.spell(&tuned.before.test),
                if tuned.trials > 1 { self.spell(&tuned.after.test) } else { "-".to_owned() },
                self.change(best, report),
            ];
            cells.extend(ratios(report).into_iter().flatten());
            cells.push(notes.join(" ").trim_start().to_owned());
            table.row(cells);
        }
        writeln!(out, "{heading}\n{table}")?;
        if self.objection(first).is_none() {
            writeln!(out, "Run it as {}", text::printable(winner))?;
        }
        let eligible = ranked.iter().filter(|it| self.objection(it).is_none());
        let on_demand = eligible.map(|it| self.advice(it)).find(|it| it.1.stats.prefetches == 0);
        if let Some((policy, _)) = on_demand.filter(|_| best.stats.prefetches > 0) {
            let (reads, policy) =
                (text::plural(best.stats.page_ins, "page"), text::printable(policy));
            writeln!(
                out,
                "It prefetches, and reads {reads} in all. Without prefetching, the best is {policy}"
            )?;
        }
        Ok(())
    }
}
