//! Applications starting, being refused, and ending.

use std::mem;

use hipec_vm::{ApplicationId, Error, RegionId, RegionOptions};

use super::engine::{Engine, Live};
use super::feed::Feed;
use super::plan::OnRefusal;
use super::{Ending, EventKind, Mistake};
use crate::PageSize;

impl Engine<'_> {
    /// Starts an application whose time has come, or else puts it among the waiting if it retries.
    pub(super) fn arrive(&mut self, index: usize) -> Result<(), Mistake> {
        let plan = &self.plan.applications[index];
        if !self.try_start(index, false)? && plan.on_refusal == OnRefusal::Retry {
            let frame_size = self.plan.config.frame_size;
            let regions = self.plan.regions[plan.regions.clone()].iter();
            let need = regions.filter(|it| it.policy.is_some()).map(|it| {
                let weight = it.options.page_size.map_or(1, |size| size / frame_size);
                u64::from(it.options.min_frames) * u64::from(weight)
            });
            self.waiting.join(index, need.fold(0, u64::saturating_add).min(1 << 32));
        }
        Ok(())
    }

    /// Tries again, in order, each waiting application whose minFrames could now be promised.
    pub(super) fn retry(&mut self) -> Result<(), Mistake> {
        let mut from = 0;
        while let usage = self.manager.usage()
            && usage.committed < self.plan.config.frames
            && let most = self.plan.config.frames - u32::from(usage.pool > 0)
            && let room = usage.partition_burst.min(most) - usage.committed
            && let Some((place, index)) = self.waiting.first_within(room, from)
        {
            if self.try_start(index, true)? {
                self.waiting.leave(place);
            }
            from = place + 1;
        }
        Ok(())
    }

    /// Gives false if the application is refused, which is noted only the first time.
    fn try_start(&mut self, index: usize, is_retry: bool) -> Result<bool, Mistake> {
        let (plan, now) = (&self.plan.applications[index], self.now());
        if plan.end.is_some_and(|end| end <= now) {
            return Ok(true);
        }
        let application = self.manager.spawn();
        for region in plan.regions.clone() {
            match self.admit(application, region, is_retry) {
                Ok(live) => self.regions[region] = Some(live),
                // It never ran, but the policy that failed is on record.
                Err(Error::Terminated(_)) => {
                    self.applications[index].ending = Ending::Terminated;
                    return Ok(true);
                }
                Err(Error::MinFrame { .. }) => {
                    self.withdraw(application, index);
                    return Ok(false);
                }
                Err(error) => return Err(Mistake::new(&self.plan.regions[region].span, error)),
            }
        }
        self.timeline.note(Some(index), None, EventKind::Started);
        self.applications[index].lifetime = Some((now, now));
        self.running.insert(index, application);
        self.ends.extend(plan.end.map(|end| (end, index)));
        self.changed.insert(index);
        plan.regions.clone().try_for_each(|region| self.begin(region)).map(|()| true)
    }

    fn withdraw(&mut self, application: ApplicationId, index: usize) {
        self.manager.terminate(application).expect("it has only just started");
        self.plan.applications[index].regions.clone().for_each(|it| self.regions[it] = None);
    }

    fn admit(
        &mut self,
        application: ApplicationId,
        index: usize,
        is_retry: bool,
    ) -> Result<Live, Error> {
        let region = &self.plan.regions[index];
        let mut result = self.create(application, index, region.policy.is_some());
        if let Err(Error::MinFrame { wanted, available }) = result
            && !is_retry
        {
            self.note(index, EventKind::Refused { wanted, available });
            let on_refusal = self.plan.applications[region.application].on_refusal;
            if on_refusal == OnRefusal::NonSpecific && region.policy.is_some() {
                result = self.create(application, index, false);
                if result.is_ok() {
                    self.note(index, EventKind::NonSpecific);
                }
            }
        }
        result
    }

    fn create(
        &mut self,
        application: ApplicationId,
        index: usize,
        specific: bool,
    ) -> Result<Live, Error> {
        let (region, manager) = (&self.plan.regions[index], &mut self.manager);
        let mut options: RegionOptions = region.options.clone();
        options.page_size = options.page_size.filter(|_| specific);
        let result: Result<RegionId, Error> =
            match (region.policy.as_ref().filter(|_| specific), region.file_backed) {
                (Some(policy), true) => {
                    manager.vm_map_hipec(application, &policy.program, &options)
                }
                (Some(policy), false) => {
                    manager.vm_allocate_hipec(application, &policy.program, &options)
                }
                (None, true) => manager.vm_map(application, &options),
                (None, false) => manager.vm_allocate(application, &options),
            };
        self.places.extend(result.is_ok().then_some(index));
        self.hear();
        let weight = options.page_size.map_or(1, |size| size / self.plan.config.frame_size);
        result.map(|id| Live { id, specific, weight })
    }

    /// Opens a new region's input, and asks for its extra frames.
    fn begin(&mut self, index: usize) -> Result<(), Mistake> {
        let (region, Some(live)) = (&self.plan.regions[index], self.regions[index]) else {
            return Ok(());
        };
        let page_size = PageSize::new((live.weight * self.plan.config.frame_size).into())
            .map_err(|cause| Mistake::new(&region.span, cause))?;
        let foresight = live.specific && region.options.foresight;
        self.feeds.insert(index, Box::new(Feed::open(&region.input, page_size, foresight)?));
        if live.specific && region.extra_frames > 0 {
            let granted = self.manager.request(live.id, region.extra_frames);
            self.hear();
            if matches!(granted, Ok(false)) {
                let why =
                    format!("extra_frames: the Request for {} was refused", region.extra_frames);
                self.note(index, EventKind::Skipped(why));
            }
        }
        Ok(())
    }

    /// Ends the applications whose time has come, and says whether there was any.
    pub(super) fn depart(&mut self) -> bool {
        let mut candidates = mem::take(&mut self.changed);
        candidates.extend(self.ends.range(..=(self.now(), usize::MAX)).map(|it| it.1));
        let leaving = candidates.into_iter().filter_map(|it| Some((it, self.ending(it)?)));
        let leaving: Vec<_> = leaving.collect();
        for &(index, ending) in &leaving {
            let id = self.running.remove(&index).expect("only a running one has an ending");
            if ending != Ending::Terminated {
                self.manager.terminate(id).expect("it was running");
            }
            let plan = &self.plan.applications[index];
            if let Some(end) = plan.end {
                self.ends.remove(&(end, index));
            }
            plan.regions.clone().for_each(|it| _ = self.feeds.remove(&it));
            let (now, report) = (self.now(), &mut self.applications[index]);
            report.lifetime = report.lifetime.map(|(start, _)| (start, now));
            report.ending = ending;
            self.timeline.note(Some(index), None, EventKind::Ended);
        }
        !leaving.is_empty()
    }

    /// How a running application ends, if its time has come.
    ///
    /// An application with an end time keeps its frames until then, even with nothing left to do.
    pub(super) fn ending(&self, index: usize) -> Option<Ending> {
        let plan = &self.plan.applications[index];
        let is_done = self.feeds.range(plan.regions.clone()).next().is_none();
        match plan.end {
            _ if !self.running.contains_key(&index) => None,
            _ if self.applications[index].ending == Ending::Terminated => Some(Ending::Terminated),
            Some(end) if self.now() < end => None,
            Some(_) if !is_done => Some(Ending::Stopped),
            _ => is_done.then_some(Ending::Finished),
        }
    }
}
