//! Checks a scenario file and turns it into a plan. Whatever can be refused before the run is.

use std::path::Path;
use std::time::Duration;

use hashbrown::{HashMap, HashSet};
use hipec_vm::{Budget, Config, Error, FrameManager, Reclamation, RegionOptions, SimulatedHost};
use toml::Spanned;

use super::file::{self, Settings, Value};
use super::plan::{Action, Application, Input, OnRefusal, Origin, Plan, Region};
use super::values::{
    Scale, count, integer, name, one_of, optional, positive, read, text, tick, wrong,
};
use super::{Mistake, Scenario};
use crate::words::{
    parse_budget, parse_discard, parse_duration, parse_on_error, parse_policy_memory,
};
use crate::{CostModel, PageSize, PolicyChoice, Resolver, TraceOptions, Workload};

type Result<T> = std::result::Result<T, Mistake>;

const QUANTUM: u64 = 100;
/// The TimeOut when a budget is off and none is given, so that no scenario can hang.
const TIMEOUT: Duration = Duration::from_secs(1);
const RECLAMATIONS: &[(&str, Reclamation)] =
    &[("fafr", Reclamation::Fafr), ("fair-share", Reclamation::FairShare)];
const ON_REFUSAL: &[(&str, OnRefusal)] = &[
    ("non-specific", OnRefusal::NonSpecific),
    ("retry", OnRefusal::Retry),
    ("exit", OnRefusal::Exit),
];

pub(super) fn plan(
    source: &str,
    directory: &Path,
    resolver: &Resolver,
    policy_memory: Option<u64>,
) -> Result<Plan> {
    let at_start = |message: &str| Mistake::new(&(0..0), message);
    if source.len() > Scenario::MAX_BYTES {
        return Err(at_start(&format!("a scenario has at most {} bytes", Scenario::MAX_BYTES)));
    }
    let file: file::File = toml::from_str(source).map_err(|error| {
        let message = error.message().replace("unknown field", "unknown key");
        let message = message.replace(
            "invalid type: map, expected a sequence",
            "there can be several of these, so the header needs double brackets: [[...]]",
        );
        Mistake::new(&error.span().unwrap_or(0..0), message.replace("missing field", "missing key"))
    })?;
    let manager =
        file.manager.ok_or_else(|| at_start("there is no [manager] with its `frames`"))?;
    if file.application.is_empty() {
        return Err(at_start("there is no [[application]]"));
    }
    let plan = empty_plan(&manager, costs(&file.costs)?)?;
    let (policies, groups, names) = Default::default();
    let mut reader = Reader { plan, directory, resolver, policy_memory, policies, groups, names };
    file.application.iter().try_for_each(|application| reader.application(application))?;
    file.action.iter().try_for_each(|action| reader.action(action))?;
    reader.plan.actions.sort_by_key(|&(at, _)| at);
    Ok(reader.plan)
}

fn costs(given: &file::Costs) -> Result<CostModel> {
    let default = CostModel::default();
    Ok(CostModel {
        memory: optional(&given.memory, parse_duration)?.unwrap_or(default.memory),
        fault: optional(&given.fault, parse_duration)?.unwrap_or(default.fault),
        read: optional(&given.read, parse_duration)?.unwrap_or(default.read),
        write: optional(&given.write, parse_duration)?.unwrap_or(default.write),
    })
}

fn empty_plan(manager: &Spanned<file::Manager>, costs: CostModel) -> Result<Plan> {
    let given = manager.get_ref();
    let frame_size: PageSize = optional(&given.frame_size, str::parse)?.unwrap_or_default();
    let scale = Scale { unit: frame_size.bytes(), whole: None };
    let mut config = Config::new(read(&given.frames, |it| scale.some_frames(it))?);
    config.frame_size = frame_size.bytes() as u32;
    let burst = optional(&given.partition_burst, |it| partition_burst(&config, it))?;
    config.partition_burst = burst.unwrap_or(config.partition_burst);
    config.reclamation = optional(&given.reclamation, one_of(RECLAMATIONS))?.unwrap_or_default();
    config.page_buffering = given.page_buffering;
    let pending_writes = optional(&given.pending_writes, |it| scale.frames(it))?;
    config.pending_writes = pending_writes.unwrap_or(config.pending_writes);
    Ok(Plan {
        config,
        span: manager.span(),
        adapt_every: optional(&given.adapt_every, positive)?,
        timeout: optional(&given.timeout, parse_duration)?,
        quantum: optional(&given.quantum, positive)?.unwrap_or(QUANTUM),
        costs,
        applications: Vec::new(),
        regions: Vec::new(),
        actions: Vec::new(),
    })
}

/// The scale of a region with this page size, or else of the manager's frames.
fn scale(config: &Config, page_size: Option<u32>) -> Scale {
    let whole = u64::from(config.frames) * u64::from(config.frame_size);
    Scale { unit: page_size.unwrap_or(config.frame_size).into(), whole: Some(whole) }
}

fn partition_burst(config: &Config, text: &str) -> std::result::Result<u32, String> {
    let frames = Some(scale(config, None).frames(text)?).filter(|&it| it <= config.frames);
    frames.ok_or_else(|| format!("partition_burst is more than all {} frames", config.frames))
}

/// Refuses the first of `keys` that is given.
fn refuse<'a>(keys: impl IntoIterator<Item = &'a Value>, why: &str) -> Result<()> {
    keys.into_iter().next().map_or(Ok(()), |value| Err(wrong(value, why)))
}

struct Reader<'a> {
    plan: Plan,
    directory: &'a Path,
    resolver: &'a Resolver,
    policy_memory: Option<u64>,
    policies: HashMap<String, PolicyChoice>,
    groups: HashMap<String, u32>,
    /// Every application's name and every region's full name.
    names: HashSet<String>,
}

impl Reader<'_> {
    fn application(&mut self, given: &file::Application) -> Result<()> {
        let name = read(&given.name, name)?;
        self.claim(&name, &given.name)?;
        let start = optional(&given.start, tick)?.unwrap_or(0);
        let end = optional(&given.end, tick)?;
        refuse(given.end.iter().filter(|_| end <= Some(start)), "`end` must come after `start`")?;
        if given.region.is_empty() {
            return Err(wrong(&given.name, "this application has no [[application.region]]"));
        }

        let mut shared = RegionOptions::new(1);
        shared.on_error = optional(&given.on_error, parse_on_error)?.unwrap_or_default();
        shared.budget = optional(&given.budget, parse_budget)?.unwrap_or_default();
        shared.policy_memory =
            self.policy_memory.or(optional(&given.policy_memory, parse_policy_memory)?);
        if shared.budget == Budget::Unlimited {
            self.plan.timeout.get_or_insert(TIMEOUT);
        }
        shared.group = given.group.as_ref().map(|group| {
            let next = self.groups.len() as u32;
            *self.groups.entry_ref(text(group)).or_insert(next)
        });
        let first = self.plan.regions.len();
        for region in &given.region {
            let region = self.region(region, &name, given.region.len() == 1, shared.clone())?;
            self.plan.regions.push(region);
        }
        let on_refusal = optional(&given.on_refusal, one_of(ON_REFUSAL))?;
        let on_refusal = on_refusal.unwrap_or(OnRefusal::NonSpecific);
        let regions = first..self.plan.regions.len();
        self.plan.applications.push(Application { name, start, end, on_refusal, regions });
        Ok(())
    }

    fn claim(&mut self, name: &str, place: &Value) -> Result<()> {
        let is_new = self.names.insert(name.to_owned());
        if is_new { Ok(()) } else { Err(wrong(place, format!("the name {name:?} is used twice"))) }
    }

    fn region(
        &mut self,
        region: &Spanned<file::Region>,
        application: &str,
        is_alone: bool,
        mut options: RegionOptions,
    ) -> Result<Region> {
        let (given, span) = (region.get_ref(), region.span());
        if self.plan.regions.len() == Scenario::MAX_REGIONS {
            let message = format!("a scenario has at most {} regions", Scenario::MAX_REGIONS);
            return Err(Mistake::new(&span, message));
        }
        let full_name = optional(&given.name, name)?.map(|name| format!("{application}.{name}"));
        if let (Some(name), Some(place)) = (&full_name, &given.name) {
            self.claim(name, place)?;
        }
        let name = if is_alone { Some(application.to_owned()) } else { full_name.clone() };
        let name =
            name.ok_or_else(|| Mistake::new(&span, "each of several regions needs a `name`"))?;

        options.discard = optional(&given.discard, parse_discard)?.unwrap_or_default();
        let policy = self.region_policy(given, &mut options)?;
        let scale = scale(&self.plan.config, options.page_size);
        let page_size = PageSize::new(scale.unit).map_err(|cause| Mistake::new(&span, cause))?;
        let backing = optional(&given.backing, one_of(&[("zero", false), ("file", true)]))?;
        let needs_times = policy.as_ref().is_some_and(|it| it.program.reads_trace_time());
        Ok(Region {
            name,
            full_name,
            application: self.plan.applications.len(),
            file_backed: backing.unwrap_or(true),
            policy,
            options,
            extra_frames: optional(&given.extra_frames, |it| scale.frames(it))?.unwrap_or(0),
            input: Input { needs_times, ..self.input(region, page_size)? },
            span,
        })
    }

    /// Reads the keys that only a specific region has.
    fn region_policy(
        &mut self,
        given: &file::Region,
        options: &mut RegionOptions,
    ) -> Result<Option<PolicyChoice>> {
        let Some(policy) = &given.policy else {
            let keys = [&given.min_frames, &given.extra_frames, &given.page_size, &given.seed];
            let why = "this needs a `policy`; a region without one shares the default pool";
            return refuse(keys.into_iter().flatten().chain(given.set.values()), why)
                .map(|()| None);
        };
        let page_size: Option<PageSize> = optional(&given.page_size, str::parse)?;
        options.page_size = page_size.map(|size| size.bytes() as u32);
        let is_small = options.page_size < Some(self.plan.config.frame_size);
        refuse(given.page_size.iter().filter(|_| is_small), "a page is at least one frame")?;
        let scale = scale(&self.plan.config, options.page_size);
        options.min_frames = optional(&given.min_frames, |it| scale.some_frames(it))?
            .ok_or_else(|| wrong(policy, "a region with a policy needs `min_frames`"))?;
        options.seed = optional(&given.seed, count)?.unwrap_or(options.seed);

        let policy = self.policy(policy, &given.set, options)?;
        options.settings.clone_from(&policy.settings);
        options.foresight = policy.program.needs_future();
        Ok(Some(policy))
    }

    /// Loads a policy, and has a frame manager check its settings for a region with `options`.
    fn policy(
        &mut self,
        name: &Value,
        set: &Settings,
        options: &RegionOptions,
    ) -> Result<PolicyChoice> {
        if !self.policies.contains_key(text(name)) {
            self.policies.insert(text(name).to_owned(), read(name, &*self.resolver.0)?);
        }
        let mut policy = self.policies[text(name)].clone();
        for (parameter, value) in set {
            policy.set(parameter, read(value, integer)?);
        }
        let mut trial = options.clone();
        trial.min_frames = trial.min_frames.min(self.plan.config.frames);
        (trial.settings, trial.foresight) = (policy.settings.clone(), true);
        let Err(error) = FrameManager::dedicated(&policy.program, &trial, SimulatedHost::default())
        else {
            return Ok(policy);
        };
        let culprit = match &error {
            Error::UnknownParameter { name, .. } | Error::ParameterRange { name, .. } => {
                set.get(name)
            }
            Error::PolicyMemory { .. } => {
                let how = "the application's `policy_memory` or --policy-memory raises the limit";
                return Err(wrong(name, format!("{error}; {how}")));
            }
            _ => None,
        };
        Err(wrong(culprit.unwrap_or(name), error))
    }

    fn input(&self, region: &Spanned<file::Region>, page_size: PageSize) -> Result<Input> {
        let given = region.get_ref();
        let (origin, place) = match (&given.trace, &given.workload, &given.refs) {
            (Some(trace), None, None) => (self.trace(trace, given)?, trace),
            (None, Some(place), None) => {
                let workload: Workload = read(place, str::parse)?;
                workload.source(page_size).map_err(|cause| wrong(place, cause))?;
                if workload.has_sizes() {
                    return Err(wrong(place, "a scenario has pages, so `bytes` does not apply"));
                }
                (Origin::Workload(workload), place)
            }
            (None, None, Some(refs)) => (Origin::Refs(text(refs).to_owned()), refs),
            _ => {
                let message = "a region needs exactly one of `trace`, `workload` and `refs`";
                return Err(Mistake::new(&region.span(), message));
            }
        };
        if given.trace.is_none() {
            let keys = [
                &given.format,
                &given.column,
                &given.unit,
                &given.size_column,
                &given.access_column,
                &given.hex,
                &given.size_unit,
                &given.volume_column,
                &given.count_column,
                &given.time_column,
            ];
            refuse(keys.into_iter().flatten(), "this applies only to a `trace`")?;
        }
        let rate = optional(&given.rate, positive)?.unwrap_or(1);
        let limit = optional(&given.limit, positive)?.unwrap_or(u64::MAX);
        Ok(Input { origin, span: place.span(), rate, limit, needs_times: false })
    }

    fn trace(&self, trace: &Value, given: &file::Region) -> Result<Origin> {
        let path = self.directory.join(text(trace));
        path.metadata().map_err(|cause| wrong(trace, format!("cannot read {path:?}: {cause}")))?;
        let column = |value: &Option<Value>| value.as_ref().map(|it| text(it).to_owned());
        let mut options = TraceOptions::default();
        options.format = optional(&given.format, str::parse)?;
        options.column = column(&given.column);
        options.unit = optional(&given.unit, str::parse)?;
        options.size_column = column(&given.size_column);
        options.access_column = column(&given.access_column);
        options.hex =
            optional(&given.hex, one_of(&[("true", true), ("false", false)]))?.unwrap_or(false);
        refuse(
            given.size_column.iter().filter(|_| options.unit.is_none() && !options.hex),
            "this needs a `unit` for the key, since a scenario has pages and not objects with sizes",
        )?;
        options.size_unit = optional(&given.size_unit, str::parse)?;
        options.volume_column = column(&given.volume_column);
        options.count_column = column(&given.count_column);
        options.time_column = column(&given.time_column);
        Ok(Origin::Trace(path, options))
    }

    fn action(&mut self, given: &file::Action) -> Result<()> {
        let action = match (&given.migrate, &given.swap, &given.partition_burst) {
            (Some(migrate), None, None) => self.migration(migrate)?,
            (None, Some(swap), None) => {
                let region = self.specific_region(&swap.region)?;
                let options = self.plan.regions[region].options.clone();
                let policy = self.policy(&swap.policy, &swap.set, &options)?;
                self.plan.regions[region].options.foresight |= policy.program.needs_future();
                self.plan.regions[region].input.needs_times |= policy.program.reads_trace_time();
                Action::Swap { region, policy }
            }
            (None, None, Some(frames)) => {
                Action::PartitionBurst(read(frames, |it| partition_burst(&self.plan.config, it))?)
            }
            _ => {
                let message =
                    "an action needs exactly one of `migrate`, `swap` and `partition_burst`";
                return Err(wrong(&given.at, message));
            }
        };
        self.plan.actions.push((read(&given.at, tick)?, action));
        Ok(())
    }

    fn migration(&self, given: &file::Migrate) -> Result<Action> {
        let (from, to) = (self.specific_region(&given.from)?, self.specific_region(&given.to)?);
        let [giver, taker] = [from, to].map(|region| &self.plan.regions[region]);
        let [unit, other] = [giver, taker].map(|it| scale(&self.plan.config, it.options.page_size));
        let in_group = giver.options.group.is_some() && giver.options.group == taker.options.group;
        if from == to
            || unit.unit != other.unit
            || !in_group && giver.application != taker.application
        {
            let why =
                "frames move between two regions with one page size, in one application or `group`";
            return Err(wrong(&given.to, why));
        }
        Ok(Action::Migrate { from, to, frames: read(&given.frames, |it| unit.some_frames(it))? })
    }

    fn specific_region(&self, name: &Value) -> Result<usize> {
        let (regions, wanted) = (&self.plan.regions, text(name));
        let is_it = |it: &Region| it.name == wanted || it.full_name.as_deref() == Some(wanted);
        match regions.iter().position(is_it) {
            Some(index) if regions[index].policy.is_some() => Ok(index),
            Some(_) => {
                Err(wrong(name, format!("region {wanted:?} has no policy or frames of its own")))
            }
            None => {
                Err(wrong(name, format!("there is no region {wanted:?}; write APPLICATION.REGION")))
            }
        }
    }
}
