//! Searches a policy's parameters on the first part of a recording, and tests them on the rest.

use std::ops::RangeInclusive;

use hashbrown::HashSet;
use hipec_vm::{Error, Value};

use crate::replay::replacer;
use crate::sweep::{Job, Sweep};
use crate::{CostModel, PolicyChoice, ReplayError, ReplayOptions, Report};

/// How many even steps a scan takes across a parameter's range.
const SCAN_STEPS: i128 = 8;

/// What to search, and for how long.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TuneOptions {
    /// The parameters and their ranges. The others keep their values.
    pub ranges: Vec<(String, RangeInclusive<i64>)>,
    /// How many references the search sees, warm-up included.
    pub training: usize,
    /// The most settings to try. If there are no more than this, all are tried.
    pub trials: usize,
    /// Minimise this model's elapsed time instead of the faults.
    pub model: Option<CostModel>,
    /// In a replay of objects, minimise the bytes missed instead of either.
    pub missed_bytes: bool,
}

impl TuneOptions {
    /// At most 200 trials for the fewest faults.
    pub fn new(ranges: Vec<(String, RangeInclusive<i64>)>, training: usize) -> Self {
        Self { ranges, training, trials: 200, model: None, missed_bytes: false }
    }
}

/// A policy's results on both parts of the recording.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scores {
    /// The policy, with a setting for each parameter that was searched.
    pub policy: PolicyChoice,
    /// On the first part.
    pub training: Report,
    /// On the rest, with the first part as its warm-up.
    pub test: Report,
}

/// The result of a search.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tuned {
    /// The policy as it was given.
    pub before: Scores,
    /// The best on the first part. A tie goes to the settings that were tried first.
    pub after: Scores,
    /// How many settings were tried, the first included.
    pub trials: usize,
    /// How many of those were refused or made the policy fail.
    pub failed: usize,
}

/// A value for each of [`TuneOptions::ranges`].
type Point = Vec<i64>;

struct Search<'a, 'b> {
    sweep: &'a mut Sweep<'b>,
    base: Job,
    tuning: &'a TuneOptions,
    tried: HashSet<Point>,
    failed: usize,
    best: (Point, Report),
}

/// Searches for better values of `policy`'s parameters. The same call gives the same result.
///
/// It scans one parameter at a time across its range until none improves, and then tries ever
/// smaller steps around the best point.
pub fn tune(
    sweep: &mut Sweep<'_>,
    policy: &PolicyChoice,
    options: &ReplayOptions,
    tuning: &TuneOptions,
) -> Result<Tuned, ReplayError> {
    let start = starting_point(policy, options, tuning)?;
    let base = Job { limit: Some(tuning.training), ..Job::new(policy.clone(), options.clone()) };
    let first = sweep.run(std::slice::from_ref(&base))?.remove(0)?;
    let (tried, best) = (HashSet::from([start.clone()]), (start.clone(), first.clone()));
    let mut search = Search { sweep, base, tuning, tried, failed: 0, best };
    match grid(tuning) {
        Some(points) => _ = search.try_all(points)?,
        None => search.scan().and_then(|()| search.refine())?,
    }

    let policies = [search.policy_at(&start), search.policy_at(&search.best.0)];
    let mut options = options.clone();
    options.warmup = tuning.training as u64;
    // A parameter that is set no longer follows its default, so an unchanged policy runs as given.
    let mut jobs = vec![Job::new(policy.clone(), options.clone())];
    jobs.extend((search.best.0 != start).then(|| Job::new(policies[1].clone(), options)));
    let mut tests = search.sweep.run(&jobs)?;
    let given = tests.remove(0)?;
    let found = tests.pop().unwrap_or_else(|| Ok(given.clone()))?;
    let [before, after] = policies;
    Ok(Tuned {
        before: Scores { policy: before, training: first, test: given },
        after: Scores { policy: after, training: search.best.1, test: found },
        trials: search.tried.len(),
        failed: search.failed,
    })
}

/// The values that the policy has now. Both ends of each range must be ones that it takes.
fn starting_point(
    policy: &PolicyChoice,
    options: &ReplayOptions,
    tuning: &TuneOptions,
) -> Result<Point, ReplayError> {
    let mut parameters = policy.program.parameters(options.frames);
    // A default may follow `_capacity`. If the policy is refused here, its first replay will say so.
    if let Some(Ok(cache)) = options.bytes.map(|bytes| replacer(policy, options, bytes)) {
        for (slot, operand) in policy.program.program().operand_array() {
            let parameter =
                parameters.iter_mut().find(|it| operand.name.as_ref() == Some(&it.name));
            if let (Some(parameter), Some(Value::Int(value))) =
                (parameter, cache.view().value(slot))
            {
                parameter.default = value;
            }
        }
    }
    let value = |(name, range): &(String, RangeInclusive<i64>)| {
        for end in [range.start(), range.end()] {
            let mut extreme = policy.clone();
            extreme.set(name, *end);
            extreme.check_settings()?;
        }
        let set = policy.settings.iter().find(|(known, _)| known == name).map(|it| it.1);
        let default = parameters.iter().find(|it| it.name == *name).map(|it| it.default);
        set.or(default).ok_or_else(|| {
            let known = parameters.iter().map(|it| it.name.clone()).collect();
            let error = Error::UnknownParameter { name: name.clone(), known };
            ReplayError::Refused { policy: policy.name.clone(), error }
        })
    };
    tuning.ranges.iter().map(value).collect()
}

fn span(range: &RangeInclusive<i64>) -> i128 {
    (i128::from(*range.end()) - i128::from(*range.start())).max(0)
}

/// Every point, unless there are more than the trials allow.
fn grid(tuning: &TuneOptions) -> Option<Vec<Point>> {
    tuning.ranges.iter().try_fold(vec![Point::new()], |points, (_, range)| {
        let fits = (span(range) + 1).saturating_mul(points.len() as i128) <= tuning.trials as i128;
        let extend =
            |point: &Point| range.clone().map(|it| [point, &[it][..]].concat()).collect::<Vec<_>>();
        fits.then(|| points.iter().flat_map(extend).collect())
    })
}

/// Steps that grow from a range's low end, where a small change counts most, and then even steps.
fn scan_values(range: &RangeInclusive<i64>) -> Vec<i128> {
    let span = span(range);
    let even = (1..=SCAN_STEPS).map(|step| span * step / SCAN_STEPS);
    let growing = (0..32).map(|power| 1 << (2 * power)).take_while(|&it| it < span / SCAN_STEPS);
    let offsets = std::iter::once(0).chain(growing).chain(even);
    offsets.map(|offset| i128::from(*range.start()) + offset).collect()
}

impl Search<'_, '_> {
    fn policy_at(&self, point: &Point) -> PolicyChoice {
        let mut policy = self.base.policy.clone();
        self.tuning
            .ranges
            .iter()
            .zip(point)
            .for_each(|((name, _), value)| policy.set(name, *value));
        policy
    }

    fn cost(&self, report: &Report) -> u128 {
        let time = self.tuning.model.map(|model| model.elapsed(&report.stats).as_nanos());
        let bytes = report.bytes.filter(|_| self.tuning.missed_bytes).map(|it| it.missed.into());
        bytes.or(time).unwrap_or(report.stats.faults.into())
    }

    /// Tries the points that are new, as far as the trials go. Returns whether one is a new best.
    fn try_all(&mut self, mut points: Vec<Point>) -> Result<bool, ReplayError> {
        points.retain(|it| self.tried.len() < self.tuning.trials && self.tried.insert(it.clone()));
        if points.is_empty() {
            return Ok(false);
        }
        let job = |point| Job { policy: self.policy_at(point), ..self.base.clone() };
        let jobs: Vec<_> = points.iter().map(job).collect();
        let before = self.cost(&self.best.1);
        for (point, result) in points.into_iter().zip(self.sweep.run(&jobs)?) {
            match result.ok().filter(|report| report.fallbacks.is_empty()) {
                Some(report) if self.cost(&report) < self.cost(&self.best.1) => {
                    self.best = (point, report);
                }
                Some(_) => {}
                None => self.failed += 1,
            }
        }
        Ok(self.cost(&self.best.1) < before)
    }

    /// The best point with one value changed, and every value brought into its range.
    fn moved(&self, axis: usize, value: i128) -> Point {
        let place = |(index, (_, range)): (usize, &(String, RangeInclusive<i64>))| {
            let value = if index == axis { value } else { self.best.0[index].into() };
            value.min((*range.end()).into()).max((*range.start()).into()) as i64
        };
        self.tuning.ranges.iter().enumerate().map(place).collect()
    }

    fn scan(&mut self) -> Result<(), ReplayError> {
        let mut improved = true;
        while std::mem::take(&mut improved) {
            for (axis, (_, range)) in self.tuning.ranges.iter().enumerate() {
                let points = scan_values(range).into_iter().map(|value| self.moved(axis, value));
                improved |= self.try_all(points.collect())?;
            }
        }
        Ok(())
    }

    fn refine(&mut self) -> Result<(), ReplayError> {
        let first_step = |((_, range), &value): (&(String, RangeInclusive<i64>), &i64)| {
            let from_low_end = i128::from(value) - i128::from(*range.start());
            (span(range) / SCAN_STEPS / 2).min(from_low_end).max(1)
        };
        let mut steps: Vec<_> =
            self.tuning.ranges.iter().zip(&self.best.0).map(first_step).collect();
        while steps.iter().any(|&step| step > 0) {
            let moves =
                steps.iter().enumerate().flat_map(|(axis, &step)| [(axis, -step), (axis, step)]);
            let points =
                moves.map(|(axis, by)| self.moved(axis, i128::from(self.best.0[axis]) + by));
            if !self.try_all(points.collect())? {
                steps.iter_mut().for_each(|step| *step /= 2);
            }
        }
        Ok(())
    }
}
