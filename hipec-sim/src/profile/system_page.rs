//! The report on a scenario. hipec-report's `assets/system.js` reads what is written here.

use std::cmp::Reverse;

use hipec_report::page::{self, MAX_BYTES};
use serde_json::{Value, json};

use crate::system::{ApplicationReport, Event, EventKind, Sample, SystemReport};

const MAX_APPLICATIONS: usize = 200;

impl SystemReport {
    /// A report of under 5 MB that works offline, with each application's frames over time,
    /// partition_burst and the reclamations.
    pub fn to_html(&self, title: &str) -> String {
        let shown = largest(&self.applications);
        let mut events: Vec<_> =
            self.timeline.events.iter().filter_map(|it| event(self, it, &shown)).collect();
        loop {
            let html = page::SYSTEM.render(&data(self, title, &shown, &events));
            if html.len() <= MAX_BYTES || events.is_empty() {
                return html;
            }
            events.truncate(events.len() / 2);
        }
    }
}

/// The indices, in order, of the applications that held the most frames.
fn largest(applications: &[ApplicationReport]) -> Vec<usize> {
    let mut indices: Vec<_> = (0..applications.len()).collect();
    indices.sort_by_key(|&index| Reverse(applications[index].peak_frames));
    indices.truncate(MAX_APPLICATIONS);
    indices.sort_unstable();
    indices
}

fn data(report: &SystemReport, title: &str, shown: &[usize], events: &[Value]) -> Value {
    let timeline = &report.timeline;
    let column =
        |value: &dyn Fn(&Sample) -> u64| Value::from_iter(timeline.samples.iter().map(value));
    let applications = shown.iter().map(|&index| {
        application(&report.applications[index], column(&|it| it.frames[index].into()))
    });
    let left_out = timeline.events_left_out + (timeline.events.len() - events.len()) as u64;
    json!({
        "title": page::name(title),
        "frames": report.frames,
        "end": timeline.end,
        "interval": timeline.interval,
        "held": column(&|it| it.frames.iter().copied().map(u64::from).sum()),
        "specific": column(&|it| it.specific.into()),
        "partitionBurst": column(&|it| it.partition_burst.into()),
        "reclaimed": column(&|it| it.reclaimed),
        "forced": column(&|it| it.forced),
        "applications": Value::from_iter(applications),
        "applicationsLeftOut": report.applications.len() - shown.len(),
        "events": events,
        "eventsLeftOut": left_out,
    })
}

fn application(application: &ApplicationReport, frames: Value) -> Value {
    let mut policies: Vec<_> =
        application.regions.iter().filter_map(|it| it.policy.as_deref()).collect();
    policies.dedup();
    json!({
        "name": page::name(&application.name),
        "policies": page::name(&policies.join(", ")),
        "ending": application.ending.to_string(),
        "peakFrames": application.peak_frames,
        "references": application.stats.references,
        "faults": application.stats.faults,
        "reclaimed": application.stats.reclaimed,
        "forced": application.stats.forced,
        "frames": frames,
    })
}

/// Nothing if the event's application is not shown.
fn event(report: &SystemReport, event: &Event, shown: &[usize]) -> Option<Value> {
    let place = event.application.map(|index| shown.binary_search(&index)).transpose().ok()?;
    let subject = event.application.map(|index| {
        let application = &report.applications[index];
        event.region.map_or(&application.name, |region| &application.regions[region].name)
    });
    let forced = match event.kind {
        EventKind::Reclaimed { forced, .. } => Some(forced),
        _ => None,
    };
    Some(json!({
        "time": event.time,
        "application": place,
        "subject": subject.map(|name| page::name(name)).unwrap_or_default(),
        "text": page::note(&event.kind.to_string()),
        "forced": forced,
    }))
}
