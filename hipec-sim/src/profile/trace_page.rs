//! The report on a trace. hipec-report's `assets/model.js` reads what is written here.

use hipec_report::page::{self, MAX_BYTES};
use hipec_trace::internal::VOLUME_SHIFT;
use hipec_vm::{PageNumber, PageRange};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::collect::Findings;
use super::counts::Lane;
use super::curves::Curves;
use super::early::Victim;
use super::layer::Layer;
use super::names::Regions;
use super::reuse::Reuse;
use super::rows::Rows;
use super::series::Series;
use super::{PageNotation, PolicyProfile, ProfileOptions};

const VICTIMS_SHOWN: usize = 8;

/// The bulky parts are borrowed, and the small ones are built as values.
#[derive(Serialize)]
struct Data<'a> {
    #[serde(flatten)]
    outline: Value,
    references: &'a Layer,
    lanes: Vec<LaneData<'a>>,
    reuse: &'a Reuse,
    curves: &'a Curves,
}

#[derive(Serialize)]
struct LaneData<'a> {
    #[serde(flatten)]
    outline: Value,
    faults: &'a Layer,
    early: &'a Series,
}

/// Renders the findings, with wider bins if that is what it takes to fit.
pub(super) fn render(findings: &mut Findings, options: &ProfileOptions) -> String {
    findings.counts.shrink_rows(Rows::MAX);
    loop {
        let html = page::TRACE.render(&data(findings, options));
        if html.len() <= MAX_BYTES || !findings.counts.coarsen() {
            return html;
        }
    }
}

fn data<'a>(findings: &'a Findings, options: &ProfileOptions) -> Data<'a> {
    let Findings { counts, regions, phases, policies, curves, notes } = findings;
    let (rows, notation) = (counts.rows.extents(), options.notation);
    let named_regions = (regions.all.iter())
        .map(|it| json!({ "name": page::name(&it.name), "extent": extent(it.extent) }));
    let named_phases =
        phases.all.iter().map(|it| json!({ "name": page::name(&it.name), "entries": it.entries }));
    let victims: Vec<_> = counts.lanes.iter().map(|it| it.victims.worst(VICTIMS_SHOWN)).collect();
    let ends = rows.iter().flat_map(|row| [row.first, row.last]);
    let mut key_names = Map::new();
    for shown in ends.chain(victims.iter().flatten().map(|victim| victim.0)) {
        if let Some(name) = options.key_names.get(shown) {
            key_names.insert(shown.to_string(), page::name(&name).into());
        }
    }
    let outline = json!({
        "keyNames": key_names,
        "title": page::name(&options.title),
        "notes": Value::from_iter(notes.iter().map(|note| page::note(note))),
        "frames": options.replay.frames,
        "soon": options.soon,
        "length": counts.length,
        "binWidth": counts.time.width(),
        "pageSize": (notation == PageNotation::Address).then(|| options.replay.page_size.bytes()),
        "volumeShift": (notation == PageNotation::Volume).then_some(VOLUME_SHIFT),
        "pagesPerRow": counts.rows.pages_per_row().to_string(),
        "rows": Value::from_iter(rows.iter().copied().map(extent)),
        "rowZones": Value::from_iter(rows.iter().map(|row| regions.zone(row.first))),
        "regions": Value::from_iter(named_regions),
        "zones": regions.zones,
        "phases": Value::from_iter(named_phases),
    });
    let lanes = counts.lanes.iter().zip(policies).zip(victims);
    let lanes = lanes.map(|((it, policy), victims)| lane(it, policy, victims, regions));
    let (references, reuse) = (&counts.references, &counts.reuse);
    Data { outline, references, lanes: lanes.collect(), reuse, curves }
}

fn lane<'a>(
    lane: &'a Lane,
    policy: &PolicyProfile,
    victims: Vec<(PageNumber, Victim)>,
    regions: &Regions,
) -> LaneData<'a> {
    let victims = victims.into_iter().map(|(page, victim)| {
        json!({
            "page": page.to_string(),
            "zone": regions.zone(page),
            "count": victim.count,
            "shortestWait": victim.shortest_wait,
        })
    });
    let stats = policy.report.stats;
    let outline = json!({
        "name": page::name(&policy.name),
        "estimated": policy.estimated,
        "pageOuts": stats.page_outs,
        "prefetches": stats.prefetches,
        "prefetchesUnused": stats.prefetches_unused,
        "victims": Value::from_iter(victims),
        "victimsPartial": lane.victims.is_partial,
    });
    LaneData { outline, faults: &lane.faults, early: &lane.early }
}

/// Page numbers are text, because JavaScript would round those beyond 2^53.
fn extent(pages: PageRange) -> Value {
    json!([pages.first.to_string(), pages.last.to_string()])
}
