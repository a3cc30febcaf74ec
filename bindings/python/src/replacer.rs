//! `hipec.Replacer`: the library's, with Python's types and exceptions.

use hipec::command_line::{counts_as_json, render};
use hipec::vm::{self, Budget, FrameId, ReplacerOptions, VerifiedProgram};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyIterator, PyTuple, PyType};

use crate::arrays::access;
use crate::program::{Program, Settings};
use crate::{AllPinnedError, UsageError};

type Object<'py> = PyResult<Bound<'py, PyAny>>;

/// One of the classes that are written in Python.
macro_rules! class {
    ($py:expr, $name:literal) => {{
        static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        CLASS.import($py, "hipec", $name)?
    }};
}

/// One policy that decides for a buffer pool or cache whose memory is yours.
///
/// Tell it each key that you use. It says which slot holds the key, and which keys had to leave.
/// Keys are integers from 0 to 2**64 - 1. Threads that share a replacer need a lock of their own.
///
/// Parameters
/// ----------
/// policy : Policy, str or path
///     The policy, as `Policy` takes it.
/// slots : int
///     How many keys the pool holds or, with `max_weight`, how many to expect.
/// max_weight : int, optional
///     Makes it a weighted pool, which holds as many keys as fit in this total weight.
/// seed : int, optional
///     The seed of the policy's random numbers.
/// budget : int, optional
///     The most commands in one event. By default it grows with the slots.
/// policy_memory : int, optional
///     The most bytes that the policy may declare.
/// foresight : bool
///     Whether each access will give `next_use`, which opt needs.
#[pyclass(module = "hipec")]
pub(crate) struct Replacer(vm::Replacer);

#[pymethods]
impl Replacer {
    #[new]
    #[pyo3(signature = (
        policy, slots, *,
        max_weight=None, seed=None, budget=None, policy_memory=None, foresight=false
    ))]
    fn new(
        policy: &Bound<'_, PyAny>,
        slots: u32,
        max_weight: Option<u64>,
        seed: Option<u64>,
        budget: Option<u64>,
        policy_memory: Option<u64>,
        foresight: bool,
    ) -> PyResult<Self> {
        let (program, settings) = loaded(policy)?;
        let mut options = ReplacerOptions::new(slots);
        options.settings = settings;
        options.max_weight = max_weight;
        options.seed = seed.unwrap_or(options.seed);
        options.budget = budget.map_or(options.budget, Budget::Commands);
        options.policy_memory = policy_memory;
        options.foresight = foresight;
        vm::Replacer::new(&program, &options).map(Self).map_err(raise)
    }

    /// Tell the policy that `key` is being used, and find it a slot.
    ///
    /// `write` sets the modify bit. `weight` is for a weighted pool. `time` is the policy's
    /// `_trace_time` from now on. `next_use` is when the key is used again, or 2**64 - 1 for never.
    /// A miss when every slot is pinned raises `AllPinnedError`, and changes nothing.
    #[pyo3(signature = (key, *, write=false, weight=None, time=None, next_use=None))]
    fn access<'py>(
        &mut self,
        py: Python<'py>,
        key: u64,
        write: bool,
        weight: Option<u64>,
        time: Option<u64>,
        next_use: Option<u64>,
    ) -> Object<'py> {
        if let Some(time) = time {
            self.0.set_time(time);
        }
        if let Some(time) = next_use {
            self.0.set_next_use(time);
        }
        let placed = match weight {
            Some(weight) => self.0.access_weighted(key, access(write), weight),
            None => self.0.access(key, access(write)),
        };
        let placed = placed.map_err(raise)?;
        let slot = placed.admitted.then_some(placed.slot.0);
        class!(py, "Placement").call1((slot, placed.hit, evicted(py, placed.evicted)?))
    }

    /// Keep the key in `slot` from being evicted, until it has been unpinned as many times.
    fn pin(&mut self, slot: u32) -> PyResult<()> {
        self.0.pin(FrameId(slot)).map_err(raise)
    }

    /// Take back one pin.
    fn unpin(&mut self, slot: u32) -> PyResult<()> {
        self.0.unpin(FrameId(slot)).map_err(raise)
    }

    /// Return how many pins `slot` has.
    fn pins(&self, slot: u32) -> u64 {
        self.0.pins(FrameId(slot))
    }

    /// Return the slot that holds `key`, or None. Asking is not an access.
    fn find(&self, key: u64) -> Option<u32> {
        self.0.find(key).map(|slot| slot.0)
    }

    /// Return the key that is in `slot`, or None.
    fn key(&self, slot: u32) -> Option<u64> {
        self.0.key(FrameId(slot))
    }

    /// Return each key with its slot, in order of slot.
    fn items(&self) -> Vec<(u64, u32)> {
        self.0.keys().map(|(key, slot)| (key, slot.0)).collect()
    }

    /// Take `key` out, with its pins. Return the slot that it was in, or None.
    fn remove(&mut self, key: u64) -> Option<u32> {
        self.0.remove(key).map(|slot| slot.0)
    }

    /// Rename a key, and return its slot. It keeps its pins and its place in the policy.
    fn rekey(&mut self, old: u64, new: u64) -> PyResult<u32> {
        self.0.rekey(old, new).map(|slot| slot.0).map_err(raise)
    }

    /// Grow or shrink the pool. When it shrinks, the policy chooses the slots to retire.
    fn resize<'py>(&mut self, py: Python<'py>, slots: u32) -> Object<'py> {
        let resized = self.0.resize(slots).map_err(raise)?;
        let retired = PyTuple::new(py, resized.retired.iter().map(|slot| slot.0))?;
        class!(py, "Resized").call1((evicted(py, resized.evicted)?, retired))
    }

    /// Change the capacity of a weighted pool, and return the keys that left.
    fn set_max_weight<'py>(&mut self, py: Python<'py>, max_weight: u64) -> Object<'py> {
        evicted(py, self.0.set_max_weight(max_weight).map_err(raise)?)
    }

    /// Take every key out, pinned or not, and start the policy afresh.
    fn clear(&mut self) -> PyResult<()> {
        self.0.clear().map_err(raise)
    }

    /// Hand every key to another policy, with its slot and pins.
    fn swap_policy(this: &Bound<'_, Self>, policy: &Bound<'_, PyAny>) -> PyResult<()> {
        let (program, settings) = loaded(policy)?;
        this.try_borrow_mut()?.0.swap_policy(&program, &settings).map_err(raise)
    }

    /// Return the counts since it was made or cleared, under the keys that `run` gives them.
    fn stats<'py>(&self, py: Python<'py>) -> Object<'py> {
        py.import("json")?.call_method1("loads", (counts_as_json(self.0.stats()),))
    }

    /// How many slots are in use, empty ones included.
    #[getter]
    fn capacity(&self) -> u32 {
        self.0.capacity()
    }

    /// How many slots have at least one pin.
    #[getter]
    fn pinned(&self) -> u32 {
        self.0.pinned()
    }

    /// The total weight of the keys in a weighted pool.
    #[getter]
    fn weight(&self) -> u64 {
        self.0.weight()
    }

    /// Why the policy failed, with its source line, or None. FIFO with second chance then decides.
    #[getter]
    fn failure(&self) -> Option<String> {
        self.0.failure().map(|it| render(&it.diagnostics()).trim_end().to_owned())
    }

    fn __contains__(&self, key: &Bound<'_, PyAny>) -> bool {
        key.extract().is_ok_and(|key| self.0.find(key).is_some())
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyIterator>> {
        self.0.keys().map(|(key, _)| key).collect::<Vec<_>>().into_pyobject(py)?.try_iter()
    }

    fn __repr__(&self) -> String {
        format!("<hipec.Replacer of {} slots>", self.0.capacity())
    }
}

/// The program and the settings of anything that `hipec.Policy` takes.
fn loaded(policy: &Bound<'_, PyAny>) -> PyResult<(VerifiedProgram, Settings)> {
    let policy = class!(policy.py(), "Policy").call1((policy,))?;
    let program = policy.getattr("_program")?.cast_into::<Program>()?;
    let settings = policy.getattr("settings")?.cast_into::<PyDict>()?;
    Ok((program.get().policy.program.clone(), settings.items().extract()?))
}

fn evicted<'py>(py: Python<'py>, keys: &[vm::Evicted]) -> Object<'py> {
    let class = class!(py, "Evicted");
    let keys = keys.iter().map(|it| class.call1((it.key, it.slot.0)));
    Ok(PyTuple::new(py, keys.collect::<PyResult<Vec<_>>>()?)?.into_any())
}

fn raise(error: vm::Error) -> PyErr {
    match error {
        vm::Error::AllPinned | vm::Error::PinnedPages { .. } => {
            AllPinnedError::new_err(error.to_string())
        }
        vm::Error::NoKey(key) => PyKeyError::new_err(key),
        _ => UsageError::new_err(error.to_string()),
    }
}
